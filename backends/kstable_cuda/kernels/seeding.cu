// Greedy k-means++, as kstable.backend.Seeding defines it, on a table that is whole on the card.
//
// A seed takes two launches. `lower` takes in the last one, and its last block draws the candidates.
// `weigh` adds up their gains in one pass, and its last block chooses. Sums are by spans of THREADS
// rows and in a fixed order, so no schedule changes a seed.

constexpr int MOST_TRIALS = 16;

// Weight times squared distance from row i to row `seed`, by `lanes` threads, if `open` and if that
// may be below `old`. Otherwise it is `old`. The whole warp calls it.
template <typename P>
__device__ inline double lowered(const P& p, int a, i64 i, i64 seed, double old, bool open) {
    const int own = threadIdx.x & (p.lanes - 1);
    const double weight = weight_of(p, a, i);
    if constexpr (sizeof(H) == 4) {
        // The seed is a row, so float32 holds it, and the error is below (d / lanes + 16) u D.
        float squares = 0;
        for (int c = own; open && c < p.d; c += p.lanes) {
            const float step = (float)p.x[i * p.d + c] * (float)p.scale - (float)p.x[seed * p.d + c] * (float)p.scale;
            squares += step * step;
        }
        const float low = group_sum(squares, p.lanes) * (1 - (p.d / p.lanes + 16) * 0x1p-23f) - TINY;
        open = open && !(weight * low > old * p.scale * p.scale);
    }
    double distance = 0;
    for (int c = own; open && c < p.d; c += p.lanes) {
        const double step = cell(p, i, c) - cell(p, seed, c);
        distance += step * step;
    }
    distance = group_sum(distance, p.lanes);
    return open ? fmin(old, weight * distance) : old;
}

// Lower a span's costs by the seed that was chosen last, and add them up.
template <typename P> __device__ void lower_span(const P& p, int a, i64 span) {
    double total = 0;
    for (int m = threadIdx.x / p.lanes; m < THREADS; m += THREADS / p.lanes) {
        const bool real = span * THREADS + m < p.n, leads = threadIdx.x % p.lanes == 0;
        const i64 i = real ? span * THREADS + m : span * THREADS, at = a * p.n + i;
        const bool open = real && p.nearer[at] >> p.chosen[2 * a] & 1;
        double cost = real ? p.closest[at] : 0;
        if (__ballot_sync(ALL_LANES, open)) cost = lowered(p, a, i, p.chosen[2 * a + 1], cost, open);
        __syncwarp();
        if (open && leads) p.closest[at] = cost;
        total += leads ? cost : 0;
    }
    total = block_sum(total);
    if (threadIdx.x == 0) p.span_costs[(i64)a * p.spans + span] = total;
}

// A warp finds the first of `costs` at which their running sum, from `before` on, passes `target`.
// If rounding carries it past them all, that is the last positive one. `before` ends as the sum
// of those before it, or of all if the target is infinite.
__device__ inline i64 passing(const double* costs, i64 size, double target, double& before) {
    i64 found = 0;
    double running = before;
    for (i64 first = 0; first < size; first += WARP) {
        const double own = first + lane() < size ? published(costs + first + lane()) : 0;
        double sum = own;
        for (int step = 1; step < WARP; step *= 2) {
            const double earlier = __shfl_sync(ALL_LANES, sum, (lane() - step) & (WARP - 1));
            sum += lane() >= step ? earlier : 0;
        }
        const unsigned passed = __ballot_sync(ALL_LANES, own > 0 && running + sum > target);
        if (const unsigned positive = __ballot_sync(ALL_LANES, own > 0)) {
            const int place = passed ? __ffs(passed) - 1 : 31 - __clz(positive);
            const double earlier = __shfl_sync(ALL_LANES, sum, (place - 1) & (WARP - 1));
            found = first + place, before = running + (place ? earlier : 0);
        }
        if (passed) break;
        running += __shfl_sync(ALL_LANES, sum, WARP - 1);
    }
    if (target == infinity()) before = running;
    return found;
}

// The candidates for seed `turn`, a warp to each.
template <typename P> __device__ void draw(const P& p, int a, int turn) {
    const double* spans = p.span_costs + (i64)a * p.spans;
    for (int t = warp(); t < p.trials; t += WARPS) {
        double total = 0, before = 0;
        passing(spans, p.spans, infinity(), total);
        const double target = p.uniforms[((i64)a * p.turns + turn) * p.trials + t] * total;
        const i64 first = passing(spans, p.spans, target, before) * THREADS;
        const i64 size = p.n - first < THREADS ? p.n - first : THREADS;
        const i64 row = first + passing(p.closest + a * p.n + first, size, target, before);
        if (lane() == 0) p.drawn[a * p.trials + t] = (int)row;
    }
}

// For each row of a span, a bit for each candidate that its bytes do not rule out.
template <typename P> __device__ inline void screen_candidates(const P& p, int a, i64 span, int* open) {
    const auto drawn = [&](int t) { return (i64)p.drawn[a * p.trials + (t < p.trials ? t : 0)]; };
    const Facts* facts = (const Facts*)p.row_facts;
    const int first = warp() * WARP + lane() / 4;
    int rows[4];
#pragma unroll
    for (int r = 0; r < 4; ++r) {
        const i64 i = span * THREADS + first + 8 * r;
        rows[r] = i < p.n ? (int)i : 0;
    }
    const Products<MOST_TRIALS / 8> products(p, rows, [&](int t) { return p.row_quads + drawn(t) * p.Q; });
#pragma unroll
    for (int r = 0; r < 4; ++r) {
        const double old = p.closest[a * p.n + rows[r]] * p.scale * p.scale;
        const float limit = (float)(p.W ? old / weight_of(p, a, rows[r]) : old) * UP;
        int bits = 0;
#pragma unroll
        for (int m = 0; m < MOST_TRIALS / 4; ++m) {
            const int t = products.center(m);
            const float low = byte_range(products.dot(r, m), facts[rows[r]], facts[drawn(t)], p.gamma).low;
            bits |= (old > 0 && low <= limit) << t;
        }
        bits = group_sum(bits, 4);
        if (lane() % 4 == 0) open[first + 8 * r] = bits;
    }
}

// Each candidate's gain over a span, and in `nearer` the rows that it is nearer to.
template <bool CODED, typename P> __device__ void weigh_span(const P& p, int a, i64 span) {
    __shared__ int open[THREADS];
    const i64 start = span * THREADS;
    __syncthreads();
    if constexpr (CODED) screen_candidates(p, a, span, open);
    else open[threadIdx.x] = -1;
    __syncthreads();
    for (int t = 0; t < p.trials; ++t) {
        double gain = 0;
        for (int m = threadIdx.x / p.lanes; m < THREADS; m += THREADS / p.lanes) {
            const bool wanted = start + m < p.n && open[m] >> t & 1;
            if (!__ballot_sync(ALL_LANES, wanted)) continue;
            const i64 i = wanted ? start + m : start;
            const double old = p.closest[a * p.n + i];
            const double saved = old - lowered(p, a, i, p.drawn[a * p.trials + t], old, wanted);
            __syncwarp();
            if (threadIdx.x % p.lanes != 0) continue;
            gain += saved;
            if (!(saved > 0)) open[m] &= ~(1 << t);
        }
        gain = block_sum(gain);
        if (threadIdx.x == 0) p.gains[((i64)a * p.trials + t) * p.spans + span] = gain;
    }
    if (start + threadIdx.x < p.n) p.nearer[a * p.n + start + threadIdx.x] = open[threadIdx.x];
}

// The first candidate within rounding of the largest gain; its seed is -1 if that is 0.
template <typename P> __device__ void choose(const P& p, int a, int turn) {
    double best = 0;
    int choice = 0;
    for (int t = p.trials - 1; t >= 0; --t) {
        double gain = 0;
        for (int span = threadIdx.x; span < p.spans; span += THREADS)
            gain += published(p.gains + ((i64)a * p.trials + t) * p.spans + span);
        gain = block_sum(gain), best = fmax(best, gain);
        if (gain >= best * (1 - 1e-12)) choice = t;
    }
    if (threadIdx.x != 0) return;
    p.chosen[2 * a] = choice, p.chosen[2 * a + 1] = p.drawn[a * p.trials + choice];
    p.seeds[(i64)a * p.turns + turn] = best > 0 ? p.chosen[2 * a + 1] : -1;
}

template <typename P> __device__ void lower(const P& p, int a, i64 span) {
    lower_span(p, a, span);
    if (arrives_last(p.tickets + a, p.spans)) draw(p, a, p.turn);
}

template <bool CODED, typename P> __device__ void weigh(const P& p, int a, i64 span) {
    weigh_span<CODED>(p, a, span);
    if (arrives_last(p.tickets + a, p.spans)) choose(p, a, p.turn);
}
