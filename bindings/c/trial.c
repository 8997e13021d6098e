/* Finding the screen that suits a table, as kstable_cpu/_dense/trial.py does. No label depends on it. */
#include <string.h>

#include "run.h"

enum { POWER_STEPS = 2 };

/* So many of the table's rows, spread evenly but with no short period, in the run's frame. */
static Value *sample_rows(Run *run, int64_t count) {
    static const double GOLDEN = 0.6180339887498949;
    const int64_t row_bytes = run->d * job_of(run, 1).itemsize;
    Value *values = ZEROS(run->host, run->type, count, run->d);
    for (int64_t m = 0; m < count; ++m) {
        const double turns = (count + m) * GOLDEN;
        const int64_t row = (turns - (int64_t)turns) * run->n;
        memcpy((char *)values->data + m * row_bytes, (char *)run->values->data + row * row_bytes, row_bytes);
    }
    Value *rows = kstable_host_tuple(run->host, run->rows->items);
    FIELD(rows, Rows_values) = FIELD(rows, Rows_source) = values;
    return rows;
}

static Value *sample_points(Run *run, int64_t count) {
    Value *points = ZEROS(run->host, F4, count, padded(run->d, STRETCH));
    launch(run->host, axes_read_points, count, (double)count * run->d, NULL, ITEMS(sample_rows(run, count), points));
    return points;
}

/* Whether the participation ratio of a few rows is low, as their products show. */
static int may_be_low_rank(Run *run) {
    const int64_t width = padded(run->d, STRETCH);
    float *points = sample_points(run, LOW_RANK_ROWS)->data;
    for (int64_t c = 0; c < run->d; ++c) {
        double sum = 0;
        for (int64_t m = 0; m < LOW_RANK_ROWS; ++m) sum += points[m * width + c];
        for (int64_t m = 0; m < LOW_RANK_ROWS; ++m) points[m * width + c] -= sum / LOW_RANK_ROWS;
    }
    double norms = 0, squares = 0;
    for (int64_t i = 0; i < LOW_RANK_ROWS; ++i)
        for (int64_t j = 0; j <= i; ++j) {
            double product = 0;
            for (int64_t c = 0; c < run->d; ++c) product += (double)points[i * width + c] * points[j * width + c];
            if (i == j) norms += product;
            else squares += 2 * product * product;
        }
    return LOW_RANK_RATIO * squares > norms * norms;
}

/* Subspace iteration from some of the rows. A width's last place is for the length of the rest. */
static void add_axes(Run *run, int64_t widest) {
    Host *h = run->host;
    const int64_t count = widest - 1, d = run->d, width = padded(d, STRETCH);
    Value *points = sample_points(run, AXES_ROWS), *found = ZEROS(h, F8, count, width);
    Value *spare = ZEROS(h, F4, 2 * count, width);
    double *axes = found->data;
    for (int64_t c = 0; c < count * width; ++c) axes[c] = ((float *)points->data)[c];
    launch(h, axes_orthonormalize, 1, 0, NULL, ITEMS(found));
    for (int step = 0; step < POWER_STEPS; ++step) {
        launch(h, axes_power_step, count, (double)count * AXES_ROWS * d, NULL, ITEMS(points, found, spare));
        launch(h, axes_orthonormalize, 1, 0, NULL, ITEMS(found));
    }
    Screen *screen = &run->screens[BY_AXES];
    for (int64_t words = AXES_FEWEST; words <= widest; words *= 2, ++screen) {
        *screen = (Screen){.width = words, .axes = ZEROS(h, F4, words / TILE, d * TILE)};
        float *tiles = screen->axes->data;
        for (int64_t j = 0; j < words - 1; ++j)
            for (int64_t c = 0; c < d; ++c) tiles[(j / TILE * d + c) * TILE + j % TILE] = axes[j * width + c];
    }
}

static double products(const Run *run, const Screen *screen) {
    return run->k * product_cycles(screen->width, screen->as_bytes);
}

static double row_cycles(Run *run, Value *centers, Value *rows, const Screen *screen) {
    Run trial;
    kstable_run_open_sample(&trial, run, rows);
    *trial.screen = (Screen){.as_bytes = screen->as_bytes, .width = screen->width, .axes = screen->axes};
    kstable_run_relabel(&trial, centers);
    double measured = 0;
    for (int64_t c = 0; c < trial.chunks; ++c) measured += ((int64_t *)FIELD(trial.state, State_n_distances)->data)[c];
    const double projecting = (double)run->d * screen->axes->sizes[0] * TILE / WORDS_PER_CYCLE;
    const double sharing = run->passes > 1 ? LATER_PASSES : 1;
    return products(run, screen) + measured / TRIAL_ROWS * measure_cycles(run->d) + projecting / sharing;
}

Screen *kstable_cheapest_screen(Run *run, Value *centers) {
    Value *rows = sample_rows(run, TRIAL_ROWS);
    Screen *best = &run->screens[BY_BYTES];
    double least = row_cycles(run, centers, rows, best);
    if (products(run, &run->screens[BY_FLOATS]) < least) { /* which leaves next to nothing open */
        best = &run->screens[BY_FLOATS];
        least = products(run, best);
    }
    const int64_t widest = widest_axes(run->d, run->k, least);
    if (widest && !run->screens[BY_AXES].width && may_be_low_rank(run)) add_axes(run, widest);
    for (Screen *screen = &run->screens[BY_AXES]; screen < run->screens + MOST_SCREENS; ++screen) {
        if (!screen->width || products(run, screen) >= least) continue;
        const double cycles = row_cycles(run, centers, rows, screen);
        if (cycles < least) {
            best = screen;
            least = cycles;
        }
    }
    return best;
}
