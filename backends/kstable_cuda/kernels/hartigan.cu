// Hartigan's moves, as kstable.backend.Hartigan defines them, for dense and for sparse rows.

constexpr double LAST_ROW = 0x1p-40;  // a row that leaves no more than this share of the weight stays
constexpr double CENTER_NOISE = 8 * 0x1p-52;  // a centre is off by about eps |x|, and D by 2 eps |x| sqrt(D)
constexpr double PLAINLY = 1 + 0x1p-20;  // far more than the roundings of a cost, and a tie

// What row i saves by leaving a cluster of weight `held`, less rounding. A warp calls it.
template <typename P>
__device__ inline double saving(const P& p, i64 i, double weight, double held, double staying) {
    const double noise = CENTER_NOISE * sqrt(row_square(p, i)) * sqrt(staying);
    if (!(weight > 0) || held - weight <= held * LAST_ROW) return 0;
    const double factor = held / (held - weight);
    return factor * (staying * (1 - p.tolerance * factor) - noise);
}

// What joining costs, or infinity if that is plainly over `saved`, which spares the division.
__device__ inline double joining(double distance, double size, double weight, double saved) {
    if (distance * size > saved * (size + weight) * PLAINLY) return infinity();
    return distance * (size / (size + weight));
}

// Move row i if it still gains. The whole block calls it, and shares out the clusters.
template <typename P> __device__ inline void retry_row(const P& p, int a, i64 i) {
    const i64 run = p.active[a], base = (i64)a * p.k, at = run * p.n + p.first + i;
    const int own = p.labels[at];
    const double weight = weight_of(p, run, i);
    for (int j = warp(); j < p.k; j += WARPS) {
        double found = to_mean(p, i, base + j);
        if (j == own) found = saving(p, i, weight, p.sizes[base + j], found);
        if (lane() == 0) p.costs[base + j] = found;
    }
    __syncthreads();
    const double saved = p.costs[base + own];
    const auto cost = [&](int j) {
        return j == own ? infinity() : joining(p.costs[base + j], p.sizes[base + j], weight, saved);
    };
    double least = infinity();
    for (int j = threadIdx.x; j < p.k; j += THREADS) least = fmin(least, cost(j));
    if (!((least = block_least(least)) < saved)) return;
    int goal = p.k;
    for (int j = threadIdx.x; j < p.k && goal == p.k; j += THREADS)
        if (cost(j) <= least * (1 + p.tolerance)) goal = j;
    goal = block_least(goal);
    if (threadIdx.x == 0) {
        p.sizes[base + own] -= weight, p.sizes[base + goal] += weight;
        p.labels[at] = goal, p.gaps[at] = 0;
    }
    __syncthreads();
    add_row(p, i, base + own, -weight);
    add_row(p, i, base + goal, weight);
    __syncthreads();
}

// Take the marked rows in order, a block to each run.
template <typename P> __device__ void retry(const P& p, int a, i64) {
    const int words = (int)parts(p.count, WARP);
    for (int w0 = 0; w0 < words; w0 += WARP) {  // every warp walks the same marks
        const int held = w0 + lane() < words ? p.marks[(i64)a * p.words + w0 + lane()] : 0;
        for (unsigned busy = __ballot_sync(ALL_LANES, held != 0); busy; busy &= busy - 1) {
            const int w = __ffs(busy) - 1;
            for (unsigned word = __shfl_sync(ALL_LANES, held, w); word; word &= word - 1)
                retry_row(p, a, (i64)(w0 + w) * WARP + __ffs(word) - 1);
        }
    }
}
