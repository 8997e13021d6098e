#include "run.h"

#include <math.h>
#include <string.h>

#define BY_TYPE(type, name) ((type) == F8 ? name##_f8 : (type) == F4 ? name##_f4 : name##_u1)

int kstable_extremes(Host *host, const void *X, Type type, int64_t size, double *least, double *most) {
    const int64_t step = 1 << 18, count = pieces(size, step);
    Value *found = ZEROS(host, F8, count, 3);
    launch(host, BY_TYPE(type, rows_finite_extremes), count, size / 2.0, NULL,
           ITEMS(VIEW(host, X, type, 1, size), number(host, step), ZEROS(host, F4, 0), found));
    *least = INFINITY, *most = -INFINITY;
    for (const double *part = found->data; part < (double *)found->data + 3 * count; part += 3) {
        if (part[2] != 0) return 0;
        *least = fmin(*least, part[0]), *most = fmax(*most, part[1]);
    }
    return 1;
}

static Value *new_rows(Run *run, Value *values, Value *gain) {
    Host *h = run->host;
    const int64_t d = values->sizes[1];
    return TUPLE(h, [Rows_values] = values, [Rows_source] = values, [Rows_gain] = gain,
        [Rows_row_gains] = run->zero, [Rows_offset] = ZEROS(h, F8, padded(d, LANES)),
        [Rows_narrow_offset] = ZEROS(h, F4, padded(d, LANES)), [Rows_whole] = run->zero,
        [Rows_shift] = ZEROS(h, I2, padded(d, WORDS)), [Rows_blur] = run->zero,
        [Rows_gamma] = run->zero, [Rows_tie] = run->zero,
        [Rows_rowwise_up_to] = number(h, run->strategy.rowwise_up_to));
}

static Value *new_centers(Run *run, Value *origin) {
    Host *h = run->host;
    const int64_t k = run->k, d = run->d, width = padded(k, LANES), size = greater(run->group_size, 1);
    const int64_t rounded = run->group_size == 1 ? k : 0;
    Value *exact = ZEROS(h, F8, 1, k, d), *groups = ZEROS(h, I4, 1, k);
    Value *members = ZEROS(h, I4, 1, padded(k, size));
    for (int64_t c = 0; c < k * d; ++c) ((double *)exact->data)[c] = NAN;
    for (int64_t j = 0; j < members->sizes[1]; ++j) ((int32_t *)members->data)[j] = j < k ? j : -1;
    for (int64_t j = 0; j < k; ++j) ((int32_t *)groups->data)[j] = j / size;
    return TUPLE(h, [Centers_exact] = exact,
        [Centers_screened] = ZEROS(h, F4, 1, padded(k, 4), padded(d, STRETCH)),
        [Centers_floor] = ZEROS(h, F4, 1, width), [Centers_margin] = ZEROS(h, F4, 1, width),
        [Centers_steps] = ZEROS(h, F8, 1, k),
        [Centers_drift] = ZEROS(h, F4, 1, width), [Centers_reach] = ZEROS(h, F4, 1, width),
        [Centers_whole] = ZEROS(h, I2, 1, rounded, padded(d, WORDS)),
        [Centers_rounding] = ZEROS(h, F4, 1, 3, rounded),
        [Centers_group_drift] = ZEROS(h, F4, 1, count_groups(k, run->group_size)),
        [Centers_group_size] = number(h, run->group_size), [Centers_groups] = groups,
        [Centers_members] = members, [Centers_fresh] = ZEROS(h, B1, 1), [Centers_origin] = origin,
        [Centers_scale] = CONSTANT(run, SCALE));
}

static Value *new_state(Run *run) {
    Host *h = run->host;
    const int64_t n = run->n, length = padded(n, WORD);
    const int64_t width = run->bounded ? count_groups(run->k, run->group_size) : 0;
    Value *labels = ZEROS(h, I4, 1, length), *keys = ZEROS(h, F4, 1, length);
    memset(labels->data, -1, 4 * n);
    for (int64_t i = n; i < length; ++i) ((float *)keys->data)[i] = INFINITY;
    return TUPLE(h, [State_labels] = labels, [State_keys] = keys,
        [State_upper] = ZEROS(h, F4, 1, width ? n : 0), [State_lower] = ZEROS(h, F4, 1, width ? n : 0, width),
        [State_moves] = ZEROS(h, I4, 1, length, 2), [State_n_moves] = ZEROS(h, I8, 1, run->chunks),
        [State_n_distances] = ZEROS(h, I8, 1, run->chunks), [State_chunk] = number(h, run->strategy.chunk),
        [State_most_open] = number(h, most_rivals(run->k)));
}

static Value *new_scratch(Run *run) {
    Host *h = run->host;
    const int64_t width = padded(run->k, LANES), listed = run->strategy.chunk + 3 * WORD;
    const int64_t entries = GROUP_ROWS * (width + 4);
    Value *starts = ZEROS(h, I4, GROUP_ROWS + 1);
    *(int32_t *)starts->data = GROUP_ROWS;
    Value *group = TUPLE(h, [RowGroup_rows] = ZEROS(h, I2, GROUP_ROWS, padded(run->d, WORDS)),
        [RowGroup_rounding] = ZEROS(h, F4, 3, GROUP_ROWS), [RowGroup_lowest] = ZEROS(h, F4, GROUP_ROWS),
        [RowGroup_centers] = ZEROS(h, I4, entries), [RowGroup_starts] = starts,
        [RowGroup_owners] = ZEROS(h, I4, entries / 4), [RowGroup_ranges] = ZEROS(h, F4, 3, entries));
    return TUPLE(h, [Scratch_before] = ZEROS(h, I4, listed), [Scratch_todo] = ZEROS(h, I4, listed),
        [Scratch_full_scan] = ZEROS(h, I4, listed), [Scratch_tile] = ZEROS(h, F4, BLOCK, LANES),
        [Scratch_panel] = ZEROS(h, F4, BLOCK, PANEL), [Scratch_scores] = ZEROS(h, F4, width, PANEL),
        [Scratch_lanes] = ZEROS(h, F4, 4, PANEL), [Scratch_labels] = ZEROS(h, I4, PANEL),
        [Scratch_row_group] = group, [Scratch_shortlist] = ZEROS(h, I4, width + 1),
        [Scratch_exact] = ZEROS(h, F8, width));
}

static void allocate(Run *run, Value *origin) {
    Host *h = run->host;
    run->chunks = pieces(run->n, run->strategy.chunk);
    run->centers = new_centers(run, origin);
    run->state = new_state(run);
    for (int t = 0; t < h->n_threads; ++t) run->scratch[t] = new_scratch(run);
    if (run->group_size <= 1) return;
    static const double ONE = 1;
    Value *screened = VIEW(h, FIELD(run->centers, Centers_screened)->data, F4, run->k, padded(run->d, STRETCH));
    run->center_rows = new_rows(run, screened, VIEW(h, &ONE, F8, 1));
    kstable_screens_open(run);
}

void kstable_run_open_sample(Run *sample, const Run *run, Value *rows) {
    *sample = (Run){.host = run->host, .n = FIELD(rows, Rows_values)->sizes[0], .d = run->d, .k = run->k,
                    .type = run->type, .group_size = TILE, .rows = rows, .constants = run->constants,
                    .active = run->active, .zero = run->zero, .one = run->one};
    sample->strategy = plan(job_of(sample, run->k));
    sample->strategy.trial = 0;
    allocate(sample, FIELD(run->centers, Centers_origin));
}

void kstable_run_open(Run *run, const void *X) {
    Host *h = run->host;
    const int64_t n = run->n, d = run->d, k = run->k;
    h->n_threads = threads_for(pass_cycles(job_of(run, k)) + (double)n * (MOVE_CYCLES + 2 * d), h->n_threads);
    run->strategy = plan(job_of(run, k));
    run->group_size = run->bounded ? run->strategy.group_size : run->strategy.quantized ? TILE : 0;
    run->zero = number(h, 0), run->one = number(h, 1), run->active = ZEROS(h, I8, 1);
    run->values = VIEW(h, X, run->type, n, d), run->constants = ZEROS(h, F8, 5);
    run->rows = new_rows(run, run->values, VIEW(h, (double *)run->constants->data + STANDALONE_SCALE, F8, 1));
    Value *origin = ZEROS(h, F8, d), **rows = run->rows->items;
    launch(h, standalone_frame, 1, 0, NULL, ITEMS(
        run->values, number(h, run->largest), number(h, run->type == F4),
        ZEROS(h, F8, lesser(n, lesser(63, greater(7, 4096 / d)))), origin,
        rows[Rows_offset], rows[Rows_narrow_offset], run->constants));
    rows[Rows_gamma] = CONSTANT(run, PANEL_GAMMA), rows[Rows_tie] = CONSTANT(run, TIE);
    allocate(run, origin);
    if (!run->bounded) return;
    run->ledger = TUPLE(h, [Ledger_sums] = ZEROS(h, F8, 1, k, 2, padded(d, DOUBLES)),
        [Ledger_weights] = ZEROS(h, F8, 1, k, WEIGHT_SLOTS), [Ledger_peaks] = ZEROS(h, F8, 1, k, 2),
        [Ledger_row_weights] = ZEROS(h, F8, 1, 0), [Ledger_exact] = run->zero);
    run->sums = ZEROS(h, F8, 1, k, d), run->weights = ZEROS(h, F8, 1, k);
}

/* Whole numbers from 0 to 255 are read from a copy in bytes. Returns whether they are such. */
static int as_bytes(Run *run) {
    Host *h = run->host;
    const int64_t n = run->n, d = run->d, step = greater(1, (1 << 18) / d);
    if (run->least < 0 || run->largest > 255) return 0;
    Value *copy = ZEROS(h, U1, n, d), *lossy = ZEROS(h, B1, 1), **rows = run->rows->items;
    launch(h, run->type == F8 ? rows_narrow_f8 : rows_narrow_f4, pieces(n, step), (double)n * d, NULL,
           ITEMS(run->values, number(h, step), copy, lossy));
    if (*(char *)lossy->data) return 0;
    const double *origin = FIELD(run->centers, Centers_origin)->data;
    for (int64_t c = 0; c < d; ++c) ((int16_t *)rows[Rows_shift]->data)[c] = (int16_t)origin[c];
    run->values = rows[Rows_values] = rows[Rows_source] = copy, run->type = U1, rows[Rows_whole] = run->one;
    return 1;
}

static void compact(Run *run) {
    Host *h = run->host;
    const int64_t n = run->n, d = run->d, step = chunk(job_of(run, 1));
    if (run->strategy.byte_copy && as_bytes(run)) return;
    if (!run->strategy.int16_copy) return;
    Value *copy = ZEROS(h, I2, n, padded(d, 16)), *steps = ZEROS(h, F8, n), **rows = run->rows->items;
    launch(h, rows_to_int16, pieces(n, step), 2.0 * n * d, NULL, ITEMS(run->rows, number(h, step), copy, steps));
    rows[Rows_source] = copy, rows[Rows_gain] = steps, rows[Rows_row_gains] = rows[Rows_whole] = run->one;
    rows[Rows_narrow_offset] = ZEROS(h, F4, padded(d, LANES)), rows[Rows_blur] = CONSTANT(run, BLUR);
}

void kstable_run_relabel(Run *run, Value *centers) {
    Host *h = run->host;
    if (++run->passes == PASSES_BEFORE_A_COPY + 1 && run->group_size <= 1) compact(run);
    launch(h, centers_adopt, 1, 0, NULL, ITEMS(run->centers, centers, run->active, FIELD(run->rows, Rows_gamma)));
    if (run->group_size <= 1) {
        launch(h, run->group_size ? elkan_relabel : hamerly_relabel, run->chunks, pass_cycles(job_of(run, run->k)),
               run->scratch, ITEMS(run->rows, run->centers, run->state, run->active));
        return;
    }
    if (run->strategy.trial && run->passes <= 2) run->screen = kstable_cheapest_screen(run, centers);
    kstable_screen_relabel(run);
}

int64_t kstable_run_tally(Run *run) {
    int64_t moved = 0;
    for (int64_t c = 0; c < run->chunks; ++c) moved += ((int64_t *)FIELD(run->state, State_n_moves)->data)[c];
    const double work = (double)moved * (MOVE_CYCLES + 2 * run->d) + 2.0 * run->k * run->d;
    Value shares = {.scalar = lesser(run->k, threads_for(work, run->host->n_threads))};
    launch(run->host, BY_TYPE(run->type, totals_tally), (int64_t)shares.scalar, work, NULL,
           ITEMS(run->values, run->state, run->ledger, run->active, &shares, run->sums, run->weights));
    return moved;
}

void kstable_run_distances(Run *run, Value *centers, Value *out) {
    Value step = {.scalar = chunk(job_of(run, 1))};
    launch(run->host, BY_TYPE(run->type, exact_labelled_distances), pieces(run->n, (int64_t)step.scalar), pass_cycles(job_of(run, 1)),
           NULL, ITEMS(run->values, centers, FIELD(run->state, State_labels), &step, out));
}
