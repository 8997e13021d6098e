/* kstable_cpu/_plan.py for one run. layout.h has its thresholds, with the same names, and its reasons
 * are there. tests/bindings holds the two to the same strategies. */
#ifndef KSTABLE_PLAN_H
#define KSTABLE_PLAN_H

#include "host.h"

typedef struct {
    int64_t n, d, itemsize, k, n_threads;
} Job;

typedef struct {
    int byte_copy, int16_copy, quantized, trial;
    int64_t group_size; /* 0 for Hamerly's bounds, 1 for Elkan's, and whole tiles for Yinyang's */
    int64_t rowwise_up_to, quantized_budget, chunk;
} Strategy;

static inline int64_t pieces(int64_t size, int64_t piece) { return (size + piece - 1) / piece; }
static inline int64_t padded(int64_t size, int64_t multiple) { return pieces(size, multiple) * multiple; }
static inline int64_t lesser(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t greater(int64_t a, int64_t b) { return a > b ? a : b; }

static inline int64_t count_groups(int64_t k, int64_t group_size) {
    return group_size ? padded(pieces(k, group_size), LANES) : 0;
}

static inline int threads_for(double cycles, int64_t n_threads) {
    const double wanted = cycles / WORTH_A_THREAD;
    return wanted < 1 ? 1 : wanted < n_threads ? (int)wanted : (int)n_threads;
}

static inline double pass_cycles(Job job) {
    const double scoring = (double)job.k * (job.d + PANEL_CENTER_PRODUCTS) / PANEL_PRODUCTS_PER_CYCLE;
    return job.n * (ROW_CYCLES + (double)job.d / CELLS_READ_PER_CYCLE + scoring);
}

static inline int64_t chunk(Job job) {
    const int64_t full_panels = lesser(TASK_FULL_ROWS, TASK_MOST_PRODUCTS / (job.d * job.k));
    const int64_t by_work = greater(TASK_PRODUCTS / (job.d * greater(job.k, TILE)), full_panels);
    const int64_t count = threads_for(pass_cycles(job), job.n_threads);
    const int64_t fewest = lesser(TASK_FEWEST_ROWS, TASK_FEWEST_CELLS / job.d);
    const int64_t by_share = count == 1 ? job.n : greater(fewest, job.n / (TASKS_PER_THREAD * count));
    const int64_t rows = lesser(lesser(by_work, by_share), lesser(job.n, TASK_MOST_ROWS));
    return padded(greater(1, rows), TASK_ROW_MULTIPLE);
}

static inline int compact_copy(Job job, int64_t itemsize) {
    const int64_t cells = job.n * job.d;
    const int is_large = job.d >= COPY_FROM_COLUMNS && cells * job.itemsize >= COPY_FROM_BYTES;
    return job.itemsize > itemsize && is_large && cells * itemsize <= COPY_BUDGET;
}

static inline int int16_copy(Job job) {
    const int is_small = job.k <= FEW_CENTERS && job.n * job.d * job.itemsize < FEW_CENTERS_COPY_FROM_BYTES;
    return compact_copy(job, 2) && !is_small;
}

static inline int suits_quantized_rows(Job job) {
    static const int64_t FROM[][2] = QUANTIZED_FROM;
    int large_enough = 0;
    for (size_t i = 0; i < sizeof FROM / sizeof *FROM; ++i) large_enough |= job.d >= FROM[i][0] && job.k >= FROM[i][1];
    return large_enough && job.d <= QUANTIZED_MOST_COLUMNS;
}

static inline int bounds_fit(Job job, int64_t group_size) {
    return 4.0 * job.n * count_groups(job.k, group_size) <= greater(BOUNDS_BUDGET, 2 * job.n * job.d);
}

static inline int64_t group_size(Job job) {
    const int few_centers = job.k >= ELKAN_FROM_CLUSTERS && job.k < ELKAN_BELOW_CLUSTERS;
    if (job.d >= ELKAN_FROM_COLUMNS && few_centers && bounds_fit(job, 1)) return 1;
    if (!suits_quantized_rows(job)) return 0;
    for (int64_t tiles = 1; tiles <= job.k; tiles *= 2)
        if (bounds_fit(job, tiles * TILE)) return tiles * TILE;
    return 0;
}

static inline Strategy plan(Job job) {
    return (Strategy){
        .byte_copy = compact_copy(job, 1),
        .int16_copy = int16_copy(job),
        .quantized = job.n >= QUANTIZED_FROM_ROWS && suits_quantized_rows(job),
        .trial = (double)job.n * job.d * job.k >= TRIAL_FROM_PRODUCTS,
        .group_size = group_size(job),
        .rowwise_up_to = job.d < ROWWISE_FROM_COLUMNS ? 0 : job.d < ROWWISE_THRICE_FROM_COLUMNS ? 4 : 12,
        .quantized_budget = lesser(COPY_BUDGET, 2 * job.n * job.d + SPARE_COPY_BYTES),
        .chunk = chunk(job),
    };
}

static inline int64_t most_rivals(int64_t k) { return RIVALS_ALWAYS + k / CENTERS_PER_RIVAL; }

static inline int64_t most_open_groups(int64_t d, double group_cycles) {
    return OPEN_GROUPS_PER_FETCH * (FETCH_CYCLES + d) / group_cycles;
}

static inline int64_t block_rows(int64_t n, int64_t d, int64_t lanes) {
    const int64_t fitting = lesser(BLOCK_BYTES / d, BLOCK_LANES / lanes);
    return lesser(lesser(greater(fitting, BLOCK_FEWEST_ROWS), BLOCK_MOST_ROWS), n);
}

static inline double product_cycles(int64_t words, int as_bytes) {
    return (double)words / (as_bytes && HAS_DOT_PRODUCTS ? VNNI_WORDS_PER_CYCLE : WORDS_PER_CYCLE) + 1;
}

static inline double measure_cycles(int64_t d) { return MEASURE_CYCLES + (double)d / MEASURED_CELLS_PER_CYCLE; }

/* The widest screen by principal axes that might beat so many cycles a row, or 0. */
static inline int64_t widest_axes(int64_t d, int64_t k, double other_cycles) {
    const int64_t most = lesser(k < AXES_MORE_FROM_CLUSTERS ? AXES_MOST : 2 * AXES_MOST, d / 2);
    int64_t widest = 0;
    for (int64_t width = AXES_FEWEST; width <= most; width *= 2)
        if ((double)k * width / WORDS_PER_CYCLE < AXES_SHARE * other_cycles) widest = width;
    return widest;
}

#endif
