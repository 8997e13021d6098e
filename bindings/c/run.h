/* One run's memory, laid out as kstable_cpu lays it out, and the launches that keep it up. */
#ifndef KSTABLE_RUN_H
#define KSTABLE_RUN_H

#include "host.h"

typedef struct {
    Host *host;
    int64_t n, d, k, chunk, chunks, group_size, passes;
    Type type; /* of the values: F8, F4, or U1 once they are copied as bytes */
    int bounded;
    double least, largest;
    Value *values, *constants, *active, *rows, *centers, *state, *ledger, *steps, *zero, *one;
    Value *scratch[MOST_THREADS], *spaces[MOST_THREADS], *points[MOST_THREADS];
    Value *row_codes, *center_rows, *center_codes, *tiles, *no_axes; /* where there are many centres */
    Value *sums, *weights;
} Run;

/* The least and the greatest of `size` values, by a kernel; 0 if one is not finite. */
INTERNAL int kstable_extremes(Host *host, const void *X, Type type, int64_t size, double *least, double *most);
/* `run` has its host, sizes, type, extremes and whether it is `bounded`, for many passes. */
INTERNAL void kstable_run_open(Run *run, const void *X);
INTERNAL void kstable_run_relabel(Run *run, Value *centers);
/* Book the listed moves in `sums` and `weights`, and return how many there were. */
INTERNAL int64_t kstable_run_tally(Run *run);
INTERNAL void kstable_run_distances(Run *run, Value *centers, Value *out);

#endif
