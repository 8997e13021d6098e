/* One run's memory, laid out as kstable_cpu lays it out, and the launches that keep it up. */
#ifndef KSTABLE_RUN_H
#define KSTABLE_RUN_H

#include "plan.h"

#define FIELD(tuple, name) ((tuple)->items[name])
#define CONSTANT(run, name) number((run)->host, ((double *)(run)->constants->data)[STANDALONE_##name])

enum { BY_BYTES, BY_FLOATS, BY_AXES, MOST_SCREENS = BY_AXES + 3 }; /* axes come in three widths */

typedef struct {
    int as_bytes;
    int64_t width; /* of a quantised point, in words of four bytes; 0 if there is no such screen */
    Value *axes;   /* tile by tile, or empty */
    Value *rows, *centers, *tiles; /* made on its first use; the rows may be a slab's room */
    int has_all_rows;
} Screen;

typedef struct {
    Host *host;
    int64_t n, d, k, chunks, group_size, passes;
    Strategy strategy;
    Type type; /* of the values: F8, F4, or U1 once they are copied as bytes */
    int bounded;
    double least, largest;
    Value *values, *constants, *active, *rows, *centers, *state, *ledger, *zero, *one;
    Value *scratch[MOST_THREADS], *spaces[MOST_THREADS], *points[MOST_THREADS];
    Value *center_rows; /* from here to the screen, only where there are many centres */
    Screen screens[MOST_SCREENS], *screen;
    Value *sums, *weights;
} Run;

static inline Job job_of(const Run *run, int64_t k) {
    const int64_t itemsize = run->type == F8 ? 8 : run->type == F4 ? 4 : 1;
    return (Job){.n = run->n, .d = run->d, .itemsize = itemsize, .k = k, .n_threads = run->host->n_threads};
}

/* The least and the greatest of `size` values, by a kernel; 0 if one is not finite. */
INTERNAL int kstable_extremes(Host *host, const void *X, Type type, int64_t size, double *least, double *most);
/* `run` has its host, sizes, type, extremes and whether it is `bounded`, for many passes. */
INTERNAL void kstable_run_open(Run *run, const void *X);
/* A run for one pass over some rows of `run`'s table, by quantised rows and in the same frame. */
INTERNAL void kstable_run_open_sample(Run *sample, const Run *run, Value *rows);
INTERNAL void kstable_run_relabel(Run *run, Value *centers);
/* Record the listed moves in `sums` and `weights`, and return how many there were. */
INTERNAL int64_t kstable_run_tally(Run *run);
INTERNAL void kstable_run_distances(Run *run, Value *centers, Value *out);

/* screens.c */
INTERNAL void kstable_screens_open(Run *run);
/* Label the rows through `run->screen`, by the centres that were last adopted. */
INTERNAL void kstable_screen_relabel(Run *run);
/* trial.c: the cheapest screen for such centres. */
INTERNAL Screen *kstable_cheapest_screen(Run *run, Value *centers);

#endif
