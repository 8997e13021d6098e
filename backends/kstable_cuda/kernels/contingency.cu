// Contingency tables. A block counts SPAN rows of one pair, in shared memory if the table fits.
#ifndef KSTABLE_COMMON
#include "common.cuh"
#endif

template <typename T>
__global__ void __launch_bounds__(THREADS) count_pairs(
    const T* __restrict__ labels, i64 n, int span, int k, const int* pairs, int P, u64* out) {
    constexpr int CELLS = 4096;
    __shared__ int local[CELLS];
    const i64 pair = blockIdx.x % P, start = (i64)(blockIdx.x / P) * span, cells = (i64)k * k;
    const T *a = labels + pairs[2 * pair] * n, *b = labels + pairs[2 * pair + 1] * n;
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
