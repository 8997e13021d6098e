// The steps that sparse rows have to themselves.

// As `tally`. Few rows share a total, so none is added up in shared memory.
template <typename P> __device__ void tally_sparse(const P& p, int a, i64 block) {
    __shared__ Movers movers;
    const i64 run = p.active[a], start = block * p.span, stride = (i64)(p.d + 1) * p.L;
    movers.find(p, a, start);
    for (int m = warp(); m < movers.size; m += WARPS) {
        const i64 i = start + movers.places[m], stop = p.starts[i + 1], label = p.labels[run * p.n + i];
        const double weight = weight_of(p, run, i);
        for (i64 e = p.starts[i] + lane(); e <= stop; e += WARP) {  // and last the weight
            u64* const own = p.ledger + run * p.k * stride + (i64)(e < stop ? p.columns[e] : p.d) * p.L;
            u64* const from = movers.olds[m] < 0 ? nullptr : own + movers.olds[m] * stride;
            transfer(e < stop ? p.x[e] * weight : weight, p.unit, from, own + label * stride);
        }
    }
}

// Set a bit in `marks` for each row that gains by one of Hartigan's moves. A warp has a word.
template <typename P> __device__ void find_gainers(const P& p, int a, i64 block) {
    const i64 run = p.active[a], first = block * THREADS + warp() * WARP, base = (i64)a * p.k;
    unsigned gainers = 0;
    for (i64 i = first; i < first + WARP && i < p.n; ++i) {
        const int own = p.labels[run * p.n + i];
        const double weight = weight_of(p, run, i);
        const double saved = saving(p, i, weight, p.sizes[base + own], to_mean(p, i, base + own));
        bool gains = false;
        for (int j = 0; j < p.k && saved > 0 && !gains; ++j)
            gains = j != own && joining(to_mean(p, i, base + j), p.sizes[base + j], weight, saved) < saved;
        gainers |= (unsigned)gains << (i - first);
    }
    if (first < p.n && lane() == 0) p.marks[(i64)a * p.words + first / WARP] = (int)gainers;
}
