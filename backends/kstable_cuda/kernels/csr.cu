// Rows that list only some of their cells: sparse rows, whose other cells are 0, and rows with gaps
// and perhaps categories. All is float64, from differences, and a warp shares a row.
//
// A sparse row i has the values `x` and the `columns` from starts[i] to starts[i + 1]. Rows with gaps
// have no `starts`, and are dense, with NaN for a gap.

// A sum, and what rounding took from it (Knuth's two-sum).
struct Compensated {
    double sum = 0, lost = 0;

    __device__ void add(double term) {
        const double rounded = sum + term, share = rounded - sum;
        lost += (sum - (rounded - share)) + (term - share);
        sum = rounded;
    }

    __device__ void over_warp() {
        for (int step = WARP / 2; step > 0; step /= 2) {
            const double other = __shfl_xor_sync(ALL_LANES, sum, step);
            lost += __shfl_xor_sync(ALL_LANES, lost, step);
            add(other);
        }
    }
};

// A warp notes in `facts` the sum of a centre's squares, its error, and how many are not 0.
template <typename P> __device__ inline void describe(const P& p, i64 place) {
    Compensated squares;
    int count = 0;
    for (int c = lane(); c < p.d; c += WARP) {
        const double value = p.fresh[place * p.d + c];
        squares.add(__dmul_rn(value, value)), count += value != 0;
    }
    squares.over_warp(), count = group_sum(count, WARP);
    double* facts = p.facts + 3 * place;
    if (lane() == 0) facts[0] = squares.sum, facts[1] = squares.lost, facts[2] = count;
}

template <typename P> __device__ void describe_all(const P& p, int a, i64 block) {
    if (block * WARPS + warp() < p.k) describe(p, (i64)a * p.k + block * WARPS + warp());
}

// The distance from row i to the centre at `place` in `fresh`.
template <typename P> __device__ inline double to_mean(const P& p, i64 i, i64 place) {
    const double* center = p.fresh + place * p.d;
    double squares = 0;
    int count = 0;
    if (!p.sparse) {
        for (int c = lane(); c < p.d; c += WARP) {
            const double step = p.x[i * p.d + c] - center[c];
            if (step != step) continue;
            if (p.categorical[c]) count += step != 0;
            else squares += step * step;
        }
        return group_sum(squares, WARP) + group_sum(count, WARP) * p.mismatch;
    }
    Compensated met;  // the centre's squares in the row's columns; the others are at 0 in the row
    for (i64 m = p.starts[i] + lane(); m < p.starts[i + 1]; m += WARP) {
        const double value = center[p.columns[m]], step = p.x[m] - value;
        squares += step * step;
        met.add(__dmul_rn(value, value)), count += value != 0;
    }
    met.over_warp(), count = group_sum(count, WARP), squares = group_sum(squares, WARP);
    const double* facts = p.facts + 3 * place;
    const double rest = count == facts[2] ? 0 : (facts[0] - met.sum) + (facts[1] - met.lost);
    // The lanes' errors may differ in their last bit, and all must take the same branches.
    return __shfl_sync(ALL_LANES, squares + fmax(rest, 0.0), 0);
}

template <typename P> __device__ void label_rows(const P& p, int a, i64 block) {
    const i64 i = block * WARPS + warp();
    if (i >= p.n) return;
    double least = infinity();
    int label = 0;
    for (int j = p.k - 1; j >= 0; --j) {  // going down finds the lowest of the ties
        const double distance = to_mean(p, i, (i64)a * p.k + j);
        least = fmin(least, distance);
        if (distance <= least * (1 + p.tolerance)) label = j;
    }
    if (lane() == 0) p.labels[p.active[a] * p.n + i] = label;
}

template <typename P> __device__ void labelled_distances(const P& p, int a, i64 block) {
    const i64 i = block * WARPS + warp();
    if (i >= p.n) return;
    const double distance = to_mean(p, i, (i64)a * p.k + p.labels[a * p.n + i]);
    if (lane() == 0) p.out[a * p.n + i] = distance;
}

// What a row with gaps adds to total c: `slots` has its column, and then the code that it counts,
// or -1 for the sum of the numbers, or -2 for their count.
template <typename P> __device__ inline double cell(const P& p, i64 i, int c) {
    const int column = p.slots[2 * c], code = p.slots[2 * c + 1];
    const double value = p.x[i * p.d + column];
    if (code >= 0) return value == code;
    return value != value || p.categorical[column] ? 0 : code == -1 ? value : 1;
}

template <typename P> __device__ inline double row_square(const P& p, i64 i) {
    double squares = 0;
    for (i64 m = p.starts[i] + lane(); m < p.starts[i + 1]; m += WARP) squares += p.x[m] * p.x[m];
    return group_sum(squares, WARP);
}

template <typename P> __device__ inline void add_row(const P& p, i64 i, i64 place, double weight) {
    for (i64 m = p.starts[i] + threadIdx.x; m < p.starts[i + 1]; m += THREADS)
        p.sums[place * p.d + p.columns[m]] += __dmul_rn(weight, p.x[m]);
    __syncthreads();
    for (int c = threadIdx.x; c < p.d; c += THREADS)
        p.fresh[place * p.d + c] = p.sums[place * p.d + c] / p.sizes[place];
    __syncthreads();
    if (warp() == 0) describe(p, place);
}
