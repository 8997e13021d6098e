#include "run.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define FIELD(tuple, name) ((tuple)->items[name])
#define CONSTANT(run, name) number((run)->host, ((double *)(run)->constants->data)[STANDALONE_##name])
#define BY_TYPE(type, name) ((type) == F8 ? name##_f8 : (type) == F4 ? name##_f4 : name##_u1)

static int64_t parts(int64_t size, int64_t part) { return (size + part - 1) / part; }
static int64_t padded(int64_t size, int64_t multiple) { return parts(size, multiple) * multiple; }
static int64_t lesser(int64_t a, int64_t b) { return a < b ? a : b; }
static int64_t greater(int64_t a, int64_t b) { return a > b ? a : b; }
static int64_t count_groups(int64_t k, int64_t size) { return size ? padded(parts(k, size), LANES) : 0; }

/* The next four are the choices of kstable_cpu's functions of the same names. No label depends on them. */

static double cycles(const Run *run, int64_t k) {
    return run->n * (10 + run->d * 0.5 + k * (run->d + 5) / 24.0);
}

static int64_t chunk(const Run *run, int64_t k) {
    const int64_t n = run->n, d = run->d, count = kstable_host_threads(run->host, cycles(run, k));
    const int64_t by_work = greater((1 << 27) / (d * greater(k, 16)), lesser(512, (1ll << 31) / (d * k)));
    const int64_t by_share = count == 1 ? n : greater(lesser(256, (1 << 17) / d), n / (8 * count));
    return padded(greater(1, lesser(lesser(by_work, by_share), lesser(n, 16384))), WORD);
}

static int suits_codes(int64_t d, int64_t k) {
    return d >= 24 && d <= MOST_COLUMNS && k >= (d >= 192 ? 48 : d >= 64 ? 192 : 512);
}

static int64_t group_size(const Run *run) {
    const int64_t n = run->n, d = run->d, k = run->k, budget = greater(BOUNDS_BUDGET, 2 * n * d);
    const int by_codes = suits_codes(d, k) && n * (d + 56) <= COPY_BUDGET;
    if (!run->bounded) return by_codes && n >= 64 ? TILE : 0;
    if (d >= 160 && k > 4 && k < 192 && 4 * n * count_groups(k, 1) <= budget) return 1;
    for (int64_t size = TILE; by_codes && size < 2 * k; size *= 2)
        if (4 * n * count_groups(k, size) <= budget) return size;
    return 0;
}

int kstable_extremes(Host *host, const void *X, Type type, int64_t size, double *least, double *most) {
    const int64_t step = 1 << 18, count = parts(size, step);
    Value *found = ZEROS(host, F8, count, 3);
    launch(host, BY_TYPE(type, rows_finite_extremes), count, size / 2.0, NULL,
           ITEMS(VIEW(host, X, type, 1, size), number(host, step), ZEROS(host, F4, 0), found));
    *least = INFINITY, *most = -INFINITY;
    for (const double *own = found->data; own < (double *)found->data + 3 * count; own += 3) {
        if (own[2] != 0) return 0;
        *least = fmin(*least, own[0]), *most = fmax(*most, own[1]);
    }
    return 1;
}

static Value *new_rows(Run *run, Value *values, Value *gain) {
    Host *h = run->host;
    const int64_t d = values->sizes[1];
    return TUPLE(h, [Rows_values] = values, [Rows_source] = values, [Rows_gain] = gain,
        [Rows_own_gain] = run->zero, [Rows_offset] = ZEROS(h, F8, padded(d, LANES)),
        [Rows_narrow_offset] = ZEROS(h, F4, padded(d, LANES)), [Rows_whole] = run->zero,
        [Rows_shift] = ZEROS(h, I2, padded(d, WORDS)), [Rows_blur] = run->zero,
        [Rows_gamma] = run->zero, [Rows_tie] = run->zero);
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
    const double most_open = run->group_size > 1
        ? 4 * (100 + run->d) / ((padded(run->d, STRETCH) / 56.0 + 1) * run->group_size)
        : 8 + run->k * fmin(0.5, run->d / 400.0);
    return TUPLE(h, [State_labels] = labels, [State_keys] = keys,
        [State_upper] = ZEROS(h, F4, 1, width ? n : 0), [State_lower] = ZEROS(h, F4, 1, width ? n : 0, width),
        [State_moves] = ZEROS(h, I4, 1, length, 2), [State_n_moves] = ZEROS(h, I8, 1, run->chunks),
        [State_n_distances] = ZEROS(h, I8, 1, run->chunks), [State_chunk] = number(h, run->chunk),
        [State_most_open] = number(h, most_open));
}

static Value *new_scratch(Run *run) {
    Host *h = run->host;
    const int64_t width = padded(run->k, LANES), listed = run->chunk + 3 * WORD;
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

static Value *new_block(Run *run) {
    Host *h = run->host;
    const int64_t lanes = padded(run->k, run->group_size), groups = lanes / run->group_size;
    const int64_t m = lesser(lesser(greater(lesser((1 << 18) / run->d, (1 << 21) / lanes), 16), 256), run->n);
    Value *meeting = TUPLE(h, [Meeting_rows] = ZEROS(h, I4, m + 3),
        [Meeting_sums] = ZEROS(h, I4, (m + 3) * TILE), [Meeting_bounds] = ZEROS(h, F4, (m + 3) * TILE));
    return TUPLE(h, [Block_rows] = ZEROS(h, I4, m), [Block_limits] = ZEROS(h, F4, m),
        [Block_own] = ZEROS(h, I4, m), [Block_openers] = ZEROS(h, I4, groups, m),
        [Block_n_openers] = ZEROS(h, I4, groups),
        [Block_least] = ZEROS(h, F4, m, run->group_size / TILE, padded(groups, LANES)),
        [Block_lows] = ZEROS(h, F4, m, lanes + TILE), [Block_near] = ZEROS(h, I4, m, 1 + lanes / TILE),
        [Block_meeting] = meeting, [Block_hits] = ZEROS(h, I4, m),
        [Block_x] = ZEROS(h, F4, 1, padded(run->d, STRETCH)), [Block_lanes] = ZEROS(h, I4, 2, run->k));
}

static Value *new_codes(Run *run, int64_t count) {
    Host *h = run->host;
    return TUPLE(h, [Codes_quads] = ZEROS(h, I4, count, padded(run->d, STRETCH) / 4),
        [Codes_floats] = ZEROS(h, F4, count, 0), [Codes_facts] = ZEROS(h, F4, count, N_FACTS),
        [Codes_first] = run->zero, [Codes_gamma] = CONSTANT(run, CODES_GAMMA));
}

static void encode(Run *run, Value *rows, Value *as_centers, Value *codes) {
    const int64_t count = FIELD(codes, Codes_facts)->sizes[0];
    launch(run->host, codes_encode, parts(count, TASK), (double)count * run->d, run->points,
           ITEMS(rows, run->no_axes, as_centers, codes));
}

static void open_codes(Run *run) {
    static const double ONE = 1;
    Host *h = run->host;
    const int64_t width = padded(run->d, STRETCH), tiles = padded(run->k, run->group_size) / TILE;
    for (int t = 0; t < h->n_threads; ++t) {
        run->spaces[t] = TUPLE(h, run->scratch[t], new_block(run));
        run->points[t] = ZEROS(h, F4, 4, width);
    }
    Value *screened = VIEW(h, FIELD(run->centers, Centers_screened)->data, F4, run->k, width);
    run->center_rows = new_rows(run, screened, VIEW(h, &ONE, F8, 1));
    run->row_codes = new_codes(run, run->n), run->center_codes = new_codes(run, run->k);
    run->tiles = TUPLE(h, [Tiles_quads] = ZEROS(h, I4, tiles, width / 4 * TILE),
        [Tiles_floats] = ZEROS(h, F4, tiles, 0), [Tiles_facts] = ZEROS(h, F4, tiles, N_FACTS * TILE));
    run->no_axes = ZEROS(h, F4, 0, 0);
    encode(run, run->rows, run->zero, run->row_codes);
}

void kstable_run_open(Run *run, const void *X) {
    Host *h = run->host;
    const int64_t n = run->n, d = run->d, k = run->k;
    h->n_threads = kstable_host_threads(h, cycles(run, k) + (double)n * (30 + 2 * d));
    run->chunk = chunk(run, k), run->chunks = parts(n, run->chunk), run->group_size = group_size(run);
    run->zero = number(h, 0), run->one = number(h, 1), run->active = ZEROS(h, I8, 1);
    run->values = VIEW(h, X, run->type, n, d), run->constants = ZEROS(h, F8, 5);
    run->rows = new_rows(run, run->values, VIEW(h, (double *)run->constants->data + STANDALONE_SCALE, F8, 1));
    Value *origin = ZEROS(h, F8, d), **rows = run->rows->items;
    launch(h, standalone_frame, 1, 0, NULL, ITEMS(
        run->values, number(h, run->largest), number(h, run->type == F4),
        ZEROS(h, F8, lesser(n, lesser(63, greater(7, 4096 / d)))), origin,
        rows[Rows_offset], rows[Rows_narrow_offset], run->constants));
    rows[Rows_gamma] = CONSTANT(run, PANEL_GAMMA), rows[Rows_tie] = CONSTANT(run, TIE);
    run->centers = new_centers(run, origin), run->state = new_state(run), run->steps = ZEROS(h, F8, k);
    for (int t = 0; t < h->n_threads; ++t) run->scratch[t] = new_scratch(run);
    if (run->group_size > 1) open_codes(run);
    if (!run->bounded) return;
    run->ledger = TUPLE(h, [Ledger_sums] = ZEROS(h, F8, 1, k, 2, padded(d, DOUBLES)),
        [Ledger_weights] = ZEROS(h, F8, 1, k, 2), [Ledger_peaks] = ZEROS(h, F8, 1, k, 2),
        [Ledger_row_weights] = ZEROS(h, F8, 1, 0), [Ledger_exact] = run->zero);
    run->sums = ZEROS(h, F8, 1, k, d), run->weights = ZEROS(h, F8, 1, k);
}

/* Whole numbers from 0 to 255 are read from a copy in bytes. Returns whether they are such. */
static int as_bytes(Run *run) {
    Host *h = run->host;
    const int64_t n = run->n, d = run->d, step = greater(1, (1 << 18) / d);
    if (run->least < 0 || run->largest > 255) return 0;
    Value *copy = ZEROS(h, U1, n, d), *lossy = ZEROS(h, B1, 1), **rows = run->rows->items;
    launch(h, run->type == F8 ? rows_narrow_f8 : rows_narrow_f4, parts(n, step), (double)n * d, NULL,
           ITEMS(run->values, number(h, step), copy, lossy));
    if (*(char *)lossy->data) return 0;
    const double *origin = FIELD(run->centers, Centers_origin)->data;
    for (int64_t c = 0; c < d; ++c) ((int16_t *)rows[Rows_shift]->data)[c] = (int16_t)origin[c];
    run->values = rows[Rows_values] = rows[Rows_source] = copy, run->type = U1, rows[Rows_whole] = run->one;
    return 1;
}

static void compact(Run *run) {
    Host *h = run->host;
    const int64_t n = run->n, d = run->d, step = chunk(run, 1);
    if (d < COPY_FROM_COLUMNS || n * d * (run->type == F8 ? 8 : 4) < COPY_FROM_BYTES) return;
    if (n * d > COPY_BUDGET || as_bytes(run) || 2 * n * d > COPY_BUDGET) return;
    Value *copy = ZEROS(h, I2, n, padded(d, 16)), *steps = ZEROS(h, F8, n), **rows = run->rows->items;
    launch(h, rows_quantize, parts(n, step), 2.0 * n * d, NULL, ITEMS(run->rows, number(h, step), copy, steps));
    rows[Rows_source] = copy, rows[Rows_gain] = steps, rows[Rows_own_gain] = rows[Rows_whole] = run->one;
    rows[Rows_narrow_offset] = ZEROS(h, F4, padded(d, LANES)), rows[Rows_blur] = CONSTANT(run, BLUR);
}

static int ascending(const void *a, const void *b) {
    return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

/* Clusters of a size share a group. */
static void regroup(Run *run) {
    int64_t *keys = ZEROS(run->host, I8, run->k)->data;
    for (int64_t j = 0; j < run->k; ++j) keys[j] = (int64_t)((double *)run->weights->data)[j] << 32 | j;
    qsort(keys, run->k, sizeof *keys, ascending);
    for (int64_t m = 0; m < run->k; ++m) {
        ((int32_t *)FIELD(run->centers, Centers_members)->data)[m] = (int32_t)keys[m];
        ((int32_t *)FIELD(run->centers, Centers_groups)->data)[(int32_t)keys[m]] = m / run->group_size;
    }
    *(char *)FIELD(run->centers, Centers_fresh)->data = 1;
}

void kstable_run_relabel(Run *run, Value *centers) {
    Host *h = run->host;
    Value **own = run->centers->items;
    if (++run->passes == PASSES_BEFORE_A_COPY + 1 && run->group_size <= 1) compact(run);
    launch(h, centers_adopt, 1, 0, &run->steps, ITEMS(run->centers, centers, run->active, FIELD(run->rows, Rows_gamma)));
    if (run->group_size <= 1) {
        launch(h, run->group_size ? elkan_relabel : hamerly_relabel, run->chunks, cycles(run, run->k),
               run->scratch, ITEMS(run->rows, run->centers, run->state, run->active));
        return;
    }
    if (run->passes == 2) regroup(run);
    encode(run, run->center_rows, run->one, run->center_codes);
    launch(h, tiles_arrange, own[Centers_members]->sizes[1] / TILE, (double)run->k * run->d, NULL,
           ITEMS(run->center_codes, own[Centers_members], own[Centers_floor], own[Centers_margin], run->zero, run->zero, run->tiles));
    launch(h, yinyang_relabel, run->chunks, cycles(run, run->k), run->spaces,
           ITEMS(run->rows, run->centers, run->state, run->active, run->row_codes, run->tiles));
}

int64_t kstable_run_tally(Run *run) {
    int64_t moved = 0;
    for (int64_t c = 0; c < run->chunks; ++c) moved += ((int64_t *)FIELD(run->state, State_n_moves)->data)[c];
    const double work = (double)moved * (30 + 2 * run->d) + 2.0 * run->k * run->d;
    Value shares = {.scalar = lesser(run->k, kstable_host_threads(run->host, work))};
    launch(run->host, BY_TYPE(run->type, sums_tally), (int64_t)shares.scalar, work, NULL,
           ITEMS(run->values, run->state, run->ledger, run->active, &shares, run->sums, run->weights));
    return moved;
}

void kstable_run_distances(Run *run, Value *centers, Value *out) {
    Value step = {.scalar = chunk(run, 1)};
    launch(run->host, BY_TYPE(run->type, exact_own_distances), parts(run->n, (int64_t)step.scalar), cycles(run, 1),
           NULL, ITEMS(run->values, centers, FIELD(run->state, State_labels), &step, out));
}
