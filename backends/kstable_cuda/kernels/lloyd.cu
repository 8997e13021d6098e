// Lloyd's iterations with no word from the host: sift_next, a screen, record and advance.

template <typename P> __device__ void record(const P& p, int a, i64 block) {
    settle(p, a, block);
    tally(p, a, block);
}

// A warp reads cluster j's totals, and puts its mean in `fresh`. Returns whether it has any weight.
template <typename P> __device__ inline bool read_mean(const P& p, int a, int j) {
    const i64 cluster = (i64)p.active[a] * p.k + j, place = (i64)a * p.k + j;
    const double size = total_of(p, cluster, p.d);
    for (int c = lane(); c < p.d; c += WARP) {
        const double sum = p.sums[place * p.d + c] = total_of(p, cluster, c);
        p.fresh[place * p.d + c] = size > 0 ? sum / size : 0;
    }
    if (lane() == 0) p.sizes[place] = size;
    __syncwarp();
    return size > 0;
}

// End an iteration. The next centres wait in `fresh`, so that a run that stops keeps its last ones.
// It stops wherever the host might have something to decide: see `Runs.iterate`.
template <typename P> __device__ void advance(const P& p, int a, i64 block) {
    const int run = p.active[a], j = (int)block * WARPS + warp();
    if (run < 0) return;
    if (j < p.k) {
        const bool filled = read_mean(p, a, j);
        const double shift = take_in(p, a, j, false);
        if (lane() == 0) p.shifts[(i64)a * p.k + j] = filled ? shift : -(double)infinity();
    }
    if (!arrives_last(p.tickets + a, (int)parts(p.k, WARPS))) return;
    double shift = 0;
    for (int m = threadIdx.x; m < p.k; m += THREADS) shift += published(p.shifts + (i64)a * p.k + m);
    shift = block_sum(shift);
    if (threadIdx.x != 0) return;
    const bool has_more = ++p.counts[a] < p.limits[a];
    if (has_more && p.moved[a] && shift > p.tol * (1 + 0x1p-20) + 0x1p-1000) p.moved[a] = 0;
    else p.active[a] = ~run;
}

// `sift`, for a run that goes on. The centres that `advance` left waiting become the exact ones.
template <typename P> __device__ void sift_next(const P& p, int a, i64 block) {
    const i64 run = p.active[a], size = (i64)p.k * p.d, threads = (i64)(gridDim.x / p.A) * THREADS;
    for (i64 c = block * THREADS + threadIdx.x; run >= 0 && c < size; c += threads)
        p.exact[run * size + c] = p.fresh[a * size + c];
    sift(p, a, block);
}
