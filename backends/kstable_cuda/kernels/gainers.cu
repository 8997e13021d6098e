// The dense rows that gain by one of Hartigan's moves.

// Set a bit in `marks` for each row that gains under the adopted centres, whose weights are `sizes`,
// and keep up the gaps. A row can gain only if its gap is below (leave / join - 1) times its
// distance, which is below the `diameter`. Any such row gets a warp.
template <typename P> __device__ void find_gainers(const P& p, int a, i64 block, const double* sizes) {
    const i64 run = p.active[a], i = block * THREADS + threadIdx.x, at = run * p.n + p.first + i;
    sizes += (i64)a * p.k;
    double lightest = infinity();
    for (int j = threadIdx.x; j < p.k; j += THREADS) lightest = fmin(lightest, sizes[j]);
    lightest = block_least(lightest);
    const float longest = longest_step(p, run);
    const int label = i < p.count ? p.labels[at] : 0;
    const double rest = fmax(sizes[label] - p.heaviest, 0.0);  // NaN and infinity skip no row
    const float ratio = sqrtf((float)(sizes[label] * (lightest + p.heaviest) / (rest * lightest)));
    float gap = i < p.count ? (p.gaps[at] - (p.steps[run * p.k + label] + longest) * UP) * DOWN : 0;
    const bool may_gain = i < p.count && !(gap > (ratio * UP * UP - 1) * p.diameter);
    unsigned gainers = 0;
    for (unsigned open = __ballot_sync(ALL_LANES, may_gain); open; open &= open - 1) {
        const int owner = __ffs(open) - 1, own = __shfl_sync(ALL_LANES, label, owner);
        const i64 row = i - lane() + owner;
        const double weight = weight_of(p, run, row);
        const double staying = exact_distance(p, row, p.exact + (run * p.k + own) * p.d, WARP);
        const double saved = saving(p, row, weight, sizes[own], staying);
        const double screened_saving = saved * p.scale * p.scale;
        // No cluster is cheaper to join than the lightest would be at the same distance.
        const float ceiling = (float)(screened_saving * (lightest + weight) / lightest) * UP + TINY;
        float nearest = infinity();
        for (int j = 0; j < p.k; ++j) {
            if (j == own) continue;
            const float low = float32_distance(p, row, run * p.k + j).low;
            nearest = fminf(nearest, low);
            if (!(saved > 0) || gainers >> owner & 1 || low > ceiling) continue;
            if (joining(low, sizes[j], weight, screened_saving) == infinity()) continue;
            const double found = exact_distance(p, row, p.exact + (run * p.k + j) * p.d, WARP);
            if (joining(found, sizes[j], weight, saved) < saved) gainers |= 1u << owner;
        }
        const float upper = sqrtf((float)(staying * p.scale * p.scale) + TINY) * UP;
        if (lane() == owner) gap = (sqrtf(fmaxf(nearest, 0.0f)) * DOWN - upper) * DOWN;
    }
    if (i < p.count) p.gaps[at] = gap;
    if (i < p.count && lane() == 0) p.marks[(i64)a * p.words + i / WARP] = (int)gainers;
}
