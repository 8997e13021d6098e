// Reading a dense table. Consumer cards do float64 up to 64 times slower than float32, so wherever
// float32 can rule a distance out, it does.

// A value in the screen's units. The product is exact, so the result is rounded once.
__device__ inline float screened(T value, double scale, H offset) {
    return (float)((H)value * (H)scale + offset);
}

template <typename P> __device__ inline double cell(const P& p, i64 i, int c) {
    return widen(p.x[i * p.d + c]);
}

// |row i - center|² in float64, from differences, by a group of lanes that all get the result.
template <typename P, typename V>
__device__ inline double exact_distance(const P& p, i64 i, const V* center, int lanes) {
    double sum = 0;
    for (int c = threadIdx.x & (lanes - 1); c < p.d; c += lanes) {
        const double step = cell(p, i, c) - widen(center[c]);
        sum += step * step;
    }
    return group_sum(sum, lanes);
}

struct Range {
    float low, high;
};

// Bounds on the same in the screen's units, by a warp. Each lane adds d / 32 squares, so the error
// is below (d / 32 + 16) u D, and D <= 2 (|x|² + |c|²). A far centre gives no bounds.
template <typename P> __device__ inline Range float32_distance(const P& p, i64 i, i64 center) {
    float squares = 0, size = 0;
    for (int c = lane(); c < p.d; c += WARP) {
        const float value = screened(p.x[i * p.d + c], p.scale, p.offset[c]);
        const float step = value - p.centers[center * p.d + c];
        squares += step * step;
        size += value * value;
    }
    const float norm = p.norms[center], found = group_sum(squares, WARP);
    const float error = (p.d / WARP + 16) * 0x1p-22f * (group_sum(size, WARP) + norm) + TINY;
    return {found - error, norm < FAR ? found + error : infinity()};
}

// Label the rows of a span that the screen left open, a warp to each, by the tie rule.
template <typename P> __device__ void settle(const P& p, int a, i64 block) {
    const i64 run = p.active[a], k = p.k;
    if (run < 0) return;
    if (block == 0 && threadIdx.x == 0) p.n_todo[a] = 0;
    for (i64 i = block * p.span + threadIdx.x; i < (block + 1) * p.span; i += THREADS) {
        const int marked = i < p.count ? p.labels[run * p.n + p.first + i] : 0;
        for (unsigned open = __ballot_sync(ALL_LANES, marked < 0); open; open &= open - 1) {
            const int owner = __ffs(open) - 1, guess = ~__shfl_sync(ALL_LANES, marked, owner);
            const i64 row = i - lane() + owner;
            const double known = exact_distance(p, row, p.exact + (run * k + guess) * p.d, WARP);
            const double tie = 1 + p.tolerance;
            const float ceiling = (float)(known * p.scale * p.scale * tie) * UP;
            // Going down, the last centre within a tie of the least so far is the lowest of all ties.
            double least = known;
            int label = guess;
            for (i64 j = run * k + k - 1; j >= run * k; --j) {
                double distance = known;
                if (j != run * k + guess) {
                    if (float32_distance(p, row, j).low > ceiling) continue;
                    distance = exact_distance(p, row, p.exact + j * p.d, WARP);
                }
                least = fmin(least, distance);
                if (distance <= least * tie) label = (int)(j - run * k);
            }
            if (lane() == owner) p.labels[run * p.n + p.first + i] = label;
        }
    }
}

// Each row's squared distance to the centre that it is labelled with. `lanes` threads share a row.
template <typename P> __device__ void labelled_distances(const P& p, int run, i64 block) {
    const i64 i = (block * THREADS + threadIdx.x) / p.lanes;
    const i64 row = i < p.count ? i : 0, at = run * p.n + p.first + row;  // idle lanes still shuffle
    const double* center = p.exact + ((i64)run * p.k + p.labels[at]) * p.d;
    const double distance = exact_distance(p, row, center, p.lanes);
    if (i < p.count && threadIdx.x % p.lanes == 0) p.out[at] = distance;
}

// The three steps that hartigan.cu needs. `place` is a position in the batch times k, plus a cluster.

template <typename P> __device__ inline double row_square(const P& p, i64 i) {
    double squares = 0;
    for (int c = lane(); c < p.d; c += WARP) squares += cell(p, i, c) * cell(p, i, c);
    return group_sum(squares, WARP);
}

template <typename P> __device__ inline double to_mean(const P& p, i64 i, i64 place) {
    return exact_distance(p, i, p.fresh + place * p.d, WARP);
}

template <typename P> __device__ inline void add_row(const P& p, i64 i, i64 place, double weight) {
    for (int c = threadIdx.x; c < p.d; c += THREADS) {
        const double term = __dmul_rn(weight, cell(p, i, c));  // never fused
        p.fresh[place * p.d + c] = (p.sums[place * p.d + c] += term) / p.sizes[place];
    }
}
