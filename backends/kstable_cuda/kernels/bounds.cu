// Taking in new centres, and finding the rows that they may draw away (Hamerly's bound).

// A warp takes in centre j from `fresh`: its float32 form, its squared norm, its bytes, and at least
// how far it has moved. Returns the square of that step, in the table's own units.
template <typename P> __device__ inline double take_in(const P& p, int a, int j, bool as_exact) {
    const i64 center = (i64)p.active[a] * p.k + j;
    const double* fresh = p.fresh + ((i64)a * p.k + j) * p.d;
    double norm = 0, travel = 0;
    for (int c = lane(); c < p.d; c += WARP) {
        const double shifted = (fresh[c] - p.origin[c]) * p.scale;
        const double step = (fresh[c] - p.exact[center * p.d + c]) * p.scale;
        norm += shifted * shifted;
        travel += step * step;
        if (as_exact) p.exact[center * p.d + c] = fresh[c];
    }
    norm = group_sum(norm, WARP), travel = group_sum(travel, WARP);
    const bool near = norm < 2.0 * FAR;
    const auto value = [&](int c) { return near ? (float)((fresh[c] - p.origin[c]) * p.scale) : 0.0f; };
    for (int c = lane(); c < p.d; c += WARP) p.centers[center * p.d + c] = value(c);
    if (p.Q) {
        Facts facts = encoded(p, value, p.center_quads + center * p.Q);
        facts.floor = near ? facts.floor : FAR;
        if (lane() == 0) ((Facts*)p.center_facts)[center] = facts;
    }
    if (lane() == 0) {
        p.norms[center] = near ? (float)norm : FAR;
        p.steps[center] = travel < FAR ? (float)sqrt(travel) * UP + TINY : infinity();
    }
    return travel / p.scale / p.scale;
}

template <typename P> __device__ void adopt(const P& p, int a, i64 block) {
    if (block * WARPS + warp() < p.k) take_in(p, a, (int)block * WARPS + warp(), true);
}

template <typename P> __device__ inline float longest_step(const P& p, i64 run) {
    float longest = 0;
    for (int j = threadIdx.x; j < p.k; j += THREADS) longest = fmaxf(longest, p.steps[run * p.k + j]);
    return -block_least(-longest);
}

// A row's gap is at most its distance to any other centre, less that to its own. Narrow each gap
// by the centres' steps, and list the rows whose gap is gone. No result depends on the list's order.
template <typename P> __device__ void sift(const P& p, int a, i64 block) {
    __shared__ int listed, base;
    const i64 run = p.active[a], i = block * THREADS + threadIdx.x;
    if (run < 0) return;
    if (threadIdx.x == 0) listed = 0;
    const float longest = longest_step(p, run);
    int place = -1;
    if (i < p.count) {
        const i64 at = run * p.n + p.first + i;
        float gap = p.gaps[at];
        if (gap > 0) gap = (gap - (p.steps[run * p.k + p.labels[at]] + longest) * UP) * DOWN;
        if (gap > 0) p.gaps[at] = gap;
        else place = atomicAdd(&listed, 1);
    }
    __syncthreads();
    if (threadIdx.x == 0 && listed) base = atomicAdd(&p.n_todo[a], listed);
    __syncthreads();
    if (place >= 0) p.todo[(i64)a * p.room + base + place] = (int)i;
}
