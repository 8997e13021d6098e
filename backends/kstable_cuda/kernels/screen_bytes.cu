// The listed rows against every centre, by their bytes. The few centres that a row has left are
// then measured in float32. As in screen.cu, what is still open is left for `settle`.

// The lowest bounds among a quarter of the centres, and a floor below the rest of that quarter.
struct Shortlist {
    static constexpr int SIZE = 3;
    float lows[SIZE], floor, limit;  // the limit is above the squared distance to the nearest
    int labels[SIZE];

    __device__ Shortlist() : floor(infinity()), limit(infinity()) {
#pragma unroll
        for (int i = 0; i < SIZE; ++i) lows[i] = infinity(), labels[i] = 0;
    }

    __device__ void offer(Range range, int j) {
        if (!(range.low < floor)) return;
        limit = fminf(limit, range.high);
        float low = range.low;
#pragma unroll
        for (int i = 0; i < SIZE; ++i) {
            const bool lower = low < lows[i];
            const float other = lows[i];
            const int label = labels[i];
            lows[i] = lower ? low : other, labels[i] = lower ? j : label;
            low = lower ? other : low, j = lower ? label : j;
        }
        floor = low;
    }

    // The four lanes that share the row call it, and with them the whole warp.
    template <typename P> __device__ void decide(const P& p, i64 run, int row, bool listed) {
        limit = group_least(limit, 4), floor = group_least(floor, 4);
        int left = 0;
#pragma unroll
        for (int i = 0; i < SIZE; ++i) left += lows[i] <= limit;
        const bool worth_it = group_sum(left, 4) > 1 && floor > limit && listed;
        Leaders leaders = Leaders::none();
#pragma unroll
        for (int i = 0; i < SIZE; ++i) {
            unsigned open = __ballot_sync(ALL_LANES, worth_it && lows[i] <= limit);
            for (; open; open &= open - 1) {
                const int owner = __ffs(open) - 1, j = __shfl_sync(ALL_LANES, labels[i], owner);
                const Range range = float32_distance(p, __shfl_sync(ALL_LANES, row, owner), run * p.k + j);
                if (lane() == owner) lows[i] = fmaxf(lows[i], range.low);
                if (lane() / 4 == owner / 4) limit = fminf(limit, range.high);
            }
            leaders.offer(lows[i], labels[i]);
        }
        leaders.merge_lane(1), leaders.merge_lane(2);
        const i64 at = run * p.n + p.first + row;
        if (listed && lane() % 4 == 0)
            leaders.conclude(fminf(leaders.second, floor), limit, p.labels + at, p.gaps + at);
    }
};

template <typename P> __device__ void screen_bytes(const P& p, int a, i64 block) {
    constexpr int TILES = 8;
    const i64 run = p.active[a], start = block * THREADS + warp() * WARP;
    const i64 left = p.n_todo[a] - start;
    if (run < 0 || left <= 0) return;
    int rows[4];
    Facts facts[4];
    Shortlist lists[4];
#pragma unroll
    for (int r = 0; r < 4; ++r) {  // a short tile repeats its first row
        const int place = lane() / 4 + 8 * r;
        rows[r] = p.todo[(i64)a * p.room + start + (place < left ? place : 0)];
        facts[r] = ((const Facts*)p.row_facts)[rows[r]];
    }
    for (int j0 = 0; j0 < p.k; j0 += 8 * TILES) {
        const Products<TILES> products(p, rows, [&](int j) {
            return p.center_quads + (run * p.k + (j0 + j < p.k ? j0 + j : 0)) * p.Q;
        });
#pragma unroll
        for (int m = 0; m < 2 * TILES; ++m) {
            const int j = j0 + products.center(m);
            if (j >= p.k) continue;
            const Facts center = ((const Facts*)p.center_facts)[run * p.k + j];
#pragma unroll
            for (int r = 0; r < 4; ++r)
                lists[r].offer(byte_range(products.dot(r, m), facts[r], center, p.gamma), j);
        }
    }
#pragma unroll
    for (int r = 0; r < 4; ++r) lists[r].decide(p, run, rows[r], lane() / 4 + 8 * r < left);
}
