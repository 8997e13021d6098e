// A fused run in one block, as kstable.backend.WholeRuns defines it. It calls the same steps that
// are otherwise launched one by one, so its bytes are theirs.

// Call `step` for each of the blocks that a launch would have had.
template <typename F> __device__ inline void in_turn(i64 blocks, F step) {
    for (i64 block = 0; block < blocks; ++block) {
        step(block);
        __syncthreads();
    }
}

// Put the k-means++ seeds in `starts`.
template <typename P> __device__ inline void seed(const P& p, int a) {
    const i64 first = p.chosen[2 * a + 1];
    for (int turn = 0; turn < p.turns; ++turn) {
        in_turn(p.spans, [&](i64 span) { lower_span(p, a, span); });
        draw(p, a, turn);
        in_turn(p.spans, [&](i64 span) { weigh_span<false>(p, a, span); });
        choose(p, a, turn);
        __syncthreads();
    }
    for (int m = threadIdx.x; m < p.k * p.d; m += THREADS) {
        const i64 row = m < p.d ? -1 : p.seeds[(i64)a * p.turns + m / p.d - 1];
        p.starts[(i64)a * p.k * p.d + m] = cell(p, row < 0 ? first : row, m % p.d);
    }
}

// `screen(tile)` screens HEIGHT listed rows. `figures` gets the iterations, or 0 to hand the run
// back, and whether it converged.
template <int HEIGHT, typename P, typename F> __device__ void fused_run(const P& p, int a, F screen) {
    enum { ITERATING, CATCHING_UP, MOVING, ENDING } phase = ITERATING;
    const i64 cells = (i64)a * p.k * p.d;
    if (p.trials) seed(p, a);
    for (int m = threadIdx.x; m < p.k * p.d; m += THREADS) p.fresh[cells + m] = p.starts[cells + m];
    __syncthreads();
    int n_iter = 0, rounds = 0;
    bool converged = false;
    for (;;) {
        in_turn(parts(p.k, WARPS), [&](i64 block) { adopt(p, a, block); });
        if (phase == MOVING) {
            in_turn(p.spans, [&](i64 block) { find_gainers(p, a, block, p.sizes); });
            in_turn(1, [&](i64 block) { retry(p, a, block); });
        } else {
            in_turn(p.spans, [&](i64 block) { sift(p, a, block); });
            in_turn(parts(p.n_todo[a], HEIGHT), screen);
        }
        __syncthreads();
        in_turn(parts(p.n, p.span), [&](i64 block) { record(p, a, block); });

        const bool moved = p.moved[a] > 0;
        int empty = 0, differs = 0;
        double shift = 0;
        for (int j = warp(); j < p.k; j += WARPS) empty += !read_mean(p, a, j);
        if (block_sum(empty)) return;
        for (int m = threadIdx.x; m < p.k * p.d; m += THREADS) {
            const double step = p.fresh[cells + m] - p.exact[cells + m];
            shift += step * step, differs |= step != 0;
        }
        if (threadIdx.x == 0) p.moved[a] = 0;
        const bool still = !block_sum(differs) || !moved;
        shift = block_sum(shift);

        if (phase == ENDING) break;
        if (phase == ITERATING) {
            converged = still || (p.tol > 0 && shift <= p.tol);
            if (++n_iter == p.max_iter || converged)
                phase = !p.hartigan || p.k == 1 ? ENDING : still ? MOVING : CATCHING_UP;
        } else if (phase == CATCHING_UP) {
            phase = MOVING;
        } else if (!moved || ++rounds == p.max_iter) {
            phase = ENDING, converged = converged && !moved;
        }
    }
    if (threadIdx.x == 0) p.figures[2 * a] = n_iter, p.figures[2 * a + 1] = converged;
}
