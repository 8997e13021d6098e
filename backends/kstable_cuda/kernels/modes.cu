// k-modes on bit planes. A row is planes + 1 runs of `words` words, of which the last marks the
// values that are there; a centre has no such run. With `additive`, the distance is the number of
// bits that differ, and a code is the number of planes that are set. Without it, the distance is the
// number of columns that differ, and the planes are the code's binary digits.

// By a group of lanes that all get the result. The whole warp calls it.
__device__ inline i64 mismatches(
    const i64* row, const i64* center, int planes, int words, int additive, int lanes) {
    i64 sum = 0;
    for (int w = threadIdx.x & (lanes - 1); w < words; w += lanes) {
        const u64 there = row[(i64)planes * words + w];
        u64 differ = 0;
        for (int p = 0; p < planes; ++p) {
            const u64 bits = (row[(i64)p * words + w] ^ center[(i64)p * words + w]) & there;
            if (additive) sum += __popcll(bits);
            else differ |= bits;
        }
        sum += __popcll(differ);
    }
    return group_sum(sum, lanes);
}

// A group of lanes takes a row. Groups past the end repeat the last row, to keep the warp whole.
template <typename Given> __device__ void nearest_codes(const Given& given) {
    const auto [rows, n, planes, words, additive, lanes, active, A, k, centers, labels] = given;
    const i64 a = blockIdx.x % A, size = (i64)planes * words;
    const i64 i = ((i64)(blockIdx.x / A) * THREADS + threadIdx.x) / lanes;
    const i64* row = rows + (i < n ? i : n - 1) * (size + words);
    i64 least = 0;
    int label = 0;
    for (int j = 0; j < k; ++j) {
        const i64 found = mismatches(row, centers + (a * k + j) * size, planes, words, additive, lanes);
        if (j == 0 || found < least) least = found, label = j;
    }
    if (i < n && threadIdx.x % lanes == 0) labels[active[a] * n + i] = label;
}

template <typename Given> __device__ void code_distances(const Given& given) {
    const auto [rows, n, planes, words, additive, lanes, A, k, centers, labels, out] = given;
    const i64 a = blockIdx.x % A, size = (i64)planes * words;
    const i64 i = ((i64)(blockIdx.x / A) * THREADS + threadIdx.x) / lanes, own = i < n ? i : n - 1;
    const i64* center = centers + (a * k + labels[a * n + own]) * size;
    const i64 found = mismatches(rows + own * (size + words), center, planes, words, additive, lanes);
    if (i < n && threadIdx.x % lanes == 0) out[a * n + i] = (double)found;
}

// Moves the votes of the rows whose label has changed. A block takes THREADS rows by `lanes`
// columns. Votes are integers, so the order of the atomics changes nothing.
template <typename Given> __device__ void record_votes(const Given& given) {
    const auto [rows, n, planes, words, additive, lanes, active, A, k, d, levels, W, weights,
                before, labels, votes, sizes, moved] = given;
    const i64 tiles = (d + lanes - 1) / lanes, a = blockIdx.x % A, run = active[a];
    const i64 start = blockIdx.x / A / tiles * THREADS;
    const i64 c = blockIdx.x / A % tiles * lanes + threadIdx.x % lanes;
    if (c >= d) return;
    for (i64 i = start + threadIdx.x / lanes; i < n && i < start + THREADS; i += THREADS / lanes) {
        const int from = before[a * n + i], to = labels[run * n + i];
        if (from == to) continue;
        const u64 weight = W ? (u64)weights[run % W * n + i] : 1;
        if (c == 0) {
            atomicAdd(&moved[a], 1);
            atomicAdd(&sizes[run * k + to], weight);
            if (from >= 0) atomicAdd(&sizes[run * k + from], -weight);
        }
        const i64* word = rows + i * (planes + 1) * words + c / 64;
        if (!weight || !(word[(i64)planes * words] >> c % 64 & 1)) continue;
        i64 code = 0;
        for (int p = 0; p < planes; ++p) code += (word[(i64)p * words] >> c % 64 & 1) << (additive ? 0 : p);
        atomicAdd(&votes[((run * k + to) * levels + code) * d + c], weight);
        if (from >= 0) atomicAdd(&votes[((run * k + from) * levels + code) * d + c], -weight);
    }
}

// The winner among one column's votes, which lie d apart, or -1 if there are none.
__device__ inline int winner(const u64* votes, i64 d, int levels, int median) {
    if (median) {
        const u64 none = votes[0], one = votes[d], two = votes[2 * d];
        return none + one + two ? (one + two > none) + (two > none + one) : -1;
    }
    u64 most = 0;
    int mode = -1;
    for (int code = 0; code < levels; ++code)
        if (votes[code * d] > most) most = votes[code * d], mode = code;
    return mode;
}

// A warp elects one word of one centre, two columns to a lane.
template <typename Given> __device__ void elect(const Given& given) {
    const auto [planes, words, additive, active, A, k, d, levels, median, votes, whole, centers] =
                given;
    const i64 warp = (i64)blockIdx.x * WARPS + threadIdx.x / WARP, center = warp / words;
    const bool real = center < (i64)A * k;
    const i64 w = warp % words, c = w * 64 + threadIdx.x % WARP;
    const u64* own = votes + (real ? active[center / k] * (i64)k + center % k : 0) * levels * d;
    const int low = c < d ? winner(own + c, d, levels, median) : -1;
    const int high = c + WARP < d ? winner(own + c + WARP, d, levels, median) : -1;
    const u64 voted = __ballot_sync(ALL_LANES, low >= 0) | (u64)__ballot_sync(ALL_LANES, high >= 0) << 32;
    for (int p = 0; p < planes; ++p) {
        const u64 bits = __ballot_sync(ALL_LANES, additive ? low > p : low >> p & 1) |
                         (u64)__ballot_sync(ALL_LANES, additive ? high > p : high >> p & 1) << 32;
        if (real && threadIdx.x % WARP == 0)
            centers[(center * planes + p) * words + w] = (bits & voted) | (whole[(i64)p * words + w] & ~voted);
    }
}
