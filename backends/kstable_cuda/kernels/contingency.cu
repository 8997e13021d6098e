// Contingency tables. A block counts SPAN rows of one pair, in shared memory if the table fits.

template <typename Given> __device__ void count_pairs(const Given& p) {
    const auto [labels, n, span, k, pairs, P, out] = p;
    constexpr int CELLS = 4096;
    __shared__ int local[CELLS];
    const i64 pair = blockIdx.x % P, start = (i64)(blockIdx.x / P) * span, cells = (i64)k * k;
    const auto *a = labels + pairs[2 * pair] * n, *b = labels + pairs[2 * pair + 1] * n;
    const bool fits = cells <= CELLS;
    for (int c = threadIdx.x; fits && c < cells; c += THREADS) local[c] = 0;
    __syncthreads();
    for (i64 i = start + threadIdx.x; i < n && i < start + span; i += THREADS) {
        if (fits) atomicAdd(&local[a[i] * k + b[i]], 1);
        else atomicAdd(&out[pair * cells + (i64)a[i] * k + b[i]], 1ull);
    }
    __syncthreads();
    for (int c = threadIdx.x; fits && c < cells; c += THREADS)
        if (local[c]) atomicAdd(&out[pair * cells + c], (u64)local[c]);
}
