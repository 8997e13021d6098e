// Cluster totals without any rounding, changed only for the rows that moved.
//
// A total is a long integer in units of 2^unit, kept as L limbs of 32 bits in 64-bit words. Integer
// atomics give the same bits in any order, and fewer than 2^31 rows cannot overflow a word. Column d
// of the ledger holds the weights.
#ifndef KSTABLE_COMMON
#include "common.cuh"
#endif

// found[0]: the bits of the largest magnitude, where NaN is larger than infinity.
// found[1]: 2048 less the exponent of the lowest bit that is set in any value.
template <typename T>
__global__ void __launch_bounds__(THREADS) survey(const T* __restrict__ x, i64 size, u64* found) {
    u64 largest = 0, finest = 0;
    for (i64 i = (i64)blockIdx.x * THREADS + threadIdx.x; i < size; i += (i64)gridDim.x * THREADS) {
        const double value = widen(x[i]);
        const u64 magnitude = (u64)__double_as_longlong(value) << 1 >> 1;
        const u64 depth = magnitude ? 2048 - binary(value).exponent : 0;
        largest = magnitude > largest ? magnitude : largest;
        finest = depth > finest ? depth : finest;
    }
    if (largest) {
        atomicMax(&found[0], largest);
        atomicMax(&found[1], finest);
    }
}

// Move `term` from one total to another. `from` is null for a row's first assignment.
__device__ inline void transfer(double term, int unit, u64* from, u64* to) {
    const u64 bits = (u64)__double_as_longlong(term);
    if (bits << 1 == 0) return;
    const Binary parts = binary(term);
    const int place = parts.exponent - unit;
    u64 piece = parts.odd << place % 32, rest = parts.odd >> (32 - place % 32);
    for (int limb = place / 32; piece | rest; ++limb, piece = rest, rest >>= 32) {
        const u64 digit = piece & 0xffffffffull, change = bits >> 63 ? 0 - digit : digit;
        if (digit) atomicAdd(to + limb, change);
        if (digit && from) atomicAdd(from + limb, 0 - change);
    }
}

// Book the rows whose label is not the one in `booked`. `lanes` threads share a row.
template <typename T>
__global__ void __launch_bounds__(THREADS) tally(
    const T* __restrict__ x, i64 first, int count, i64 n, int d, int lanes, const int* active,
    int A, int k, int W, const double* weights, const int* labels, int* booked, int L, int unit,
    u64* ledger, int* moved) {
    __shared__ int movers[THREADS], olds[THREADS], n_movers;
    const int a = blockIdx.x % A;
    const i64 run = active[a], start = (i64)(blockIdx.x / A) * THREADS;
    const i64 base = run * n + first + start;
    if (threadIdx.x == 0) n_movers = 0;
    __syncthreads();
    if (start + threadIdx.x < count && labels[base + threadIdx.x] != booked[base + threadIdx.x]) {
        const int m = atomicAdd(&n_movers, 1);
        movers[m] = threadIdx.x;
        olds[m] = booked[base + threadIdx.x];
        booked[base + threadIdx.x] = labels[base + threadIdx.x];
    }
    __syncthreads();
    if (threadIdx.x == 0 && n_movers) atomicAdd(&moved[a], n_movers);
    const i64 size = (i64)(d + 1) * L;
    for (int m = threadIdx.x / lanes; m < n_movers; m += THREADS / lanes) {
        const i64 row = start + movers[m];
        const double weight = W ? weights[run % W * n + first + row] : 1.0;
        u64* to = ledger + (run * k + labels[base + movers[m]]) * size;
        for (i64 c = threadIdx.x % lanes; c <= d; c += lanes) {
            const double value = c < d ? widen(x[row * d + c]) : 1.0;
            u64* from = olds[m] < 0 ? nullptr : ledger + (run * k + olds[m]) * size + c * L;
            transfer(W ? value * weight : value, unit, from, to + c * L);
        }
    }
}

// Each total, rounded to float64.
__global__ void __launch_bounds__(THREADS) read_totals(
    const int* active, int A, int k, int d, int L, int unit, const u64* ledger, double* sums,
    double* sizes) {
    const i64 task = (i64)blockIdx.x * THREADS + threadIdx.x, cluster = task / (d + 1);
    if (cluster >= (i64)A * k) return;
    const i64 c = task % (d + 1);
    const u64* limbs = ledger + (((i64)active[cluster / k] * k + cluster % k) * (d + 1) + c) * L;
    // With digits from -2^31 to 2^31, each outweighs all below it, so nothing cancels.
    double total = 0, lost = 0;
    i64 carry = 0;
    for (int limb = 0; limb < L || carry; ++limb) {
        const i64 word = limb < L ? (i64)limbs[limb] : 0, low = (word & 0xffffffffll) + carry;
        const i64 digit = (int)low;
        carry = (word >> 32) + ((low - digit) >> 32);
        const double term = ldexp((double)digit, unit + 32 * limb), rounded = term + total;
        lost += total - (rounded - term);
        total = rounded;
    }
    (c < d ? sums[cluster * d + c] : sizes[cluster]) = total + lost;
}
