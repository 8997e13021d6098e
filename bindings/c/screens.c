/* Labelling by quantised rows, as kstable_cpu/_dense/screens.py and yinyang.py do it. */
#include <stdlib.h>

#include "run.h"

static Value *new_block(Run *run) {
    Host *h = run->host;
    const int64_t lanes = padded(run->k, run->group_size), groups = lanes / run->group_size;
    const int64_t m = block_rows(run->n, run->d, lanes);
    Value *meeting = TUPLE(h, [Meeting_rows] = ZEROS(h, I4, m + 3),
        [Meeting_sums] = ZEROS(h, I4, (m + 3) * TILE), [Meeting_bounds] = ZEROS(h, F4, (m + 3) * TILE));
    return TUPLE(h, [Block_rows] = ZEROS(h, I4, m), [Block_limits] = ZEROS(h, F4, m),
        [Block_home] = ZEROS(h, I4, m), [Block_openers] = ZEROS(h, I4, groups, m),
        [Block_n_openers] = ZEROS(h, I4, groups),
        [Block_least] = ZEROS(h, F4, m, run->group_size / TILE, padded(groups, LANES)),
        [Block_lows] = ZEROS(h, F4, m, lanes + TILE), [Block_near] = ZEROS(h, I4, m, 1 + lanes / TILE),
        [Block_meeting] = meeting, [Block_hits] = ZEROS(h, I4, m),
        [Block_x] = ZEROS(h, F4, 1, padded(run->d, STRETCH)), [Block_lanes] = ZEROS(h, I4, 2, run->k));
}

void kstable_screens_open(Run *run) {
    Host *h = run->host;
    const int64_t width = padded(run->d, STRETCH);
    for (int t = 0; t < h->n_threads; ++t) {
        run->spaces[t] = TUPLE(h, run->scratch[t], new_block(run));
        run->points[t] = ZEROS(h, F4, 4, width);
    }
    Value *no_axes = ZEROS(h, F4, 0, 0);
    run->screens[BY_BYTES] = (Screen){.as_bytes = 1, .width = width / 4, .axes = no_axes};
    run->screens[BY_FLOATS] = (Screen){.width = run->d, .axes = no_axes};
    run->screen = &run->screens[BY_BYTES];
}

static Value *new_quantized(Run *run, int64_t count) {
    Host *h = run->host;
    const int64_t quads = run->screen->as_bytes ? run->screen->width : 0;
    return TUPLE(h, [Quantized_quads] = ZEROS(h, I4, count, quads),
        [Quantized_floats] = ZEROS(h, F4, count, run->screen->width - quads),
        [Quantized_facts] = ZEROS(h, F4, count, N_FACTS), [Quantized_first] = number(h, 0),
        [Quantized_gamma] = CONSTANT(run, QUANTIZED_GAMMA));
}

static void quantize(Run *run, Value *rows, Value *as_centers, Value *out) {
    const int64_t count = FIELD(out, Quantized_facts)->sizes[0];
    const double projecting = (double)run->screen->axes->sizes[0] * TILE / WORDS_PER_CYCLE;
    launch(run->host, quantization_quantize, pieces(count, TASK), (double)count * run->d * (1 + projecting),
           run->points, ITEMS(rows, run->screen->axes, as_centers, out));
}

/* Make the room of the present screen. Its rows are kept if they fit, or else made a slab at a time. */
static void make_room(Run *run) {
    Host *h = run->host;
    Screen *screen = run->screen;
    const int64_t row_bytes = 4 * (screen->width + N_FACTS), chunk = run->strategy.chunk;
    const int64_t slab = greater(SLAB_BYTES / row_bytes / chunk, h->n_threads) * chunk;
    screen->has_all_rows = run->n <= slab || (run->bounded && run->n * row_bytes <= run->strategy.quantized_budget);
    screen->rows = new_quantized(run, screen->has_all_rows ? run->n : slab);
    screen->centers = new_quantized(run, run->k);
    const int64_t tiles = padded(run->k, run->group_size) / TILE, quads = screen->as_bytes ? screen->width : 0;
    screen->tiles = TUPLE(h, [Tiles_quads] = ZEROS(h, I4, tiles, quads * TILE),
        [Tiles_floats] = ZEROS(h, F4, tiles, (screen->width - quads) * TILE),
        [Tiles_facts] = ZEROS(h, F4, tiles, N_FACTS * TILE));
    if (screen->has_all_rows) quantize(run, run->rows, run->zero, screen->rows);
}

typedef struct {
    double key;
    int32_t center;
} Ranked;

static int ascending(const void *left, const void *right) {
    const Ranked *a = left, *b = right;
    return a->key != b->key ? (a->key > b->key) - (a->key < b->key) : a->center - b->center;
}

/* The leaves of a k-d tree in turn, a tile each. A cell is cut across its axis of most variance. */
static void kd_order(Ranked *cell, int64_t count, const float *points, int64_t width) {
    if (count <= TILE) return;
    int64_t widest = 0;
    double most = -1;
    for (int64_t c = 0; c < width - 1; ++c) {
        double sum = 0, squares = 0;
        for (int64_t m = 0; m < count; ++m) {
            const double x = points[cell[m].center * width + c];
            sum += x;
            squares += x * x;
        }
        if (squares - sum * sum / count > most) {
            most = squares - sum * sum / count;
            widest = c;
        }
    }
    for (int64_t m = 0; m < count; ++m) cell[m].key = points[cell[m].center * width + widest];
    qsort(cell, count, sizeof *cell, ascending);
    const int64_t half = pieces(count, TILE) / 2 * TILE;
    kd_order(cell, half, points, width);
    kd_order(cell + half, count - half, points, width);
}

/* On leading axes, neighbours share a group. Elsewhere clusters of a size do. */
static void regroup(Run *run) {
    Ranked *order = ZEROS(run->host, U1, run->k * sizeof(Ranked))->data;
    for (int64_t j = 0; j < run->k; ++j) order[j] = (Ranked){((double *)run->weights->data)[j], j};
    if (run->screen->axes->sizes[0])
        kd_order(order, run->k, FIELD(run->screen->centers, Quantized_floats)->data, run->screen->width);
    else
        qsort(order, run->k, sizeof *order, ascending);
    for (int64_t m = 0; m < run->k; ++m) {
        ((int32_t *)FIELD(run->centers, Centers_members)->data)[m] = order[m].center;
        ((int32_t *)FIELD(run->centers, Centers_groups)->data)[order[m].center] = m / run->group_size;
    }
    *(char *)FIELD(run->centers, Centers_fresh)->data = 1;
}

void kstable_screen_relabel(Run *run) {
    Screen *screen = run->screen;
    Value **centers = run->centers->items;
    if (!screen->rows) make_room(run);
    quantize(run, run->center_rows, run->one, screen->centers);
    if (run->bounded && run->passes == 2) regroup(run);
    launch(run->host, tiles_arrange, centers[Centers_members]->sizes[1] / TILE, 3.0 * run->k * screen->width, NULL,
           ITEMS(screen->centers, centers[Centers_members], centers[Centers_floor], centers[Centers_margin],
                 run->zero, run->zero, screen->tiles));
    const double cycles = product_cycles(screen->width, screen->as_bytes);
    FIELD(run->state, State_most_open)->scalar = most_open_groups(run->d, cycles * run->group_size);
    const int64_t room = FIELD(screen->rows, Quantized_quads)->sizes[0];
    for (int64_t first = 0; first < run->n; first += room) {
        const int64_t count = lesser(room, run->n - first);
        if (!screen->has_all_rows) {
            FIELD(screen->rows, Quantized_facts)->sizes[0] = count;
            FIELD(screen->rows, Quantized_first)->scalar = first;
            quantize(run, run->rows, run->zero, screen->rows);
        }
        launch(run->host, yinyang_relabel, pieces(count, run->strategy.chunk), count * (FETCH_CYCLES + run->k * cycles),
               run->spaces, ITEMS(run->rows, run->centers, run->state, run->active, screen->rows, screen->tiles));
    }
}
