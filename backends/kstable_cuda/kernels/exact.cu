// Distances in float64, from differences. Consumer cards do these up to 64 times slower than
// float32, so wherever float32 can rule a distance out, it does.
#ifndef KSTABLE_COMMON
#include "common.cuh"
#endif

// A lower bound on |row - center|² in the screen's units, by a warp. Each lane adds d / 32 squares,
// so the error is below (d / 32 + 16) u D, and D <= 2 (|x|² + |c|²). A far centre gives no bound.
template <typename T>
__device__ inline float at_least(
    const T* row, int d, double scale, const Held<T>* offset, const float* center, float norm) {
    float squares = 0, size = 0;
    for (int c = threadIdx.x % WARP; c < d; c += WARP) {
        const float value = screened(row[c], scale, offset[c]), step = value - center[c];
        squares += step * step;
        size += value * value;
    }
    const float error = (d / WARP + 16) * 0x1p-22f;
    return group_sum(squares - error * size, WARP) - error * norm - TINY;
}

// Label the rows that the screen left open, a warp to each, by the tie rule.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3) settle(
    const T* __restrict__ x, i64 first, int count, i64 n, int d, double scale,
    const Held<T>* __restrict__ offset, const int* active, int A, int k,
    const float* __restrict__ centers, const float* __restrict__ norms,
    const double* __restrict__ exact, double tie, int* labels) {
    const int lane = threadIdx.x % WARP;
    const i64 run = active[blockIdx.x % A], i = (i64)(blockIdx.x / A) * THREADS + threadIdx.x;
    const int marked = i < count ? labels[run * n + first + i] : 0;
    for (unsigned open = __ballot_sync(ALL_LANES, marked < 0); open; open &= open - 1) {
        const int owner = __ffs(open) - 1, guess = ~__shfl_sync(ALL_LANES, marked, owner);
        const T* row = x + (i - lane + owner) * d;
        const double known = exact_distance(row, exact + (run * k + guess) * d, d, WARP);
        const float ceiling = (float)(known * scale * scale * tie) * UP;
        // Going down, the last centre within a tie of the least so far is the lowest of all ties.
        double least = known;
        int label = guess;
        for (i64 j = run * k + k - 1; j >= run * k; --j) {
            double distance = known;
            if (j != run * k + guess) {
                if (at_least(row, d, scale, offset, centers + j * d, norms[j]) > ceiling) continue;
                distance = exact_distance(row, exact + j * d, d, WARP);
            }
            least = fmin(least, distance);
            if (distance <= least * tie) label = (int)(j - run * k);
        }
        if (lane == owner) labels[run * n + first + i] = label;
    }
}

// Each row's squared distance to the centre that it is labelled with. `lanes` threads share a row.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3) own_distances(
    const T* __restrict__ x, i64 first, int count, i64 n, int d, int lanes, int B, int k,
    const double* __restrict__ exact, const int* labels, double* out) {
    const i64 run = blockIdx.x % B, i = ((i64)(blockIdx.x / B) * THREADS + threadIdx.x) / lanes;
    const i64 row = i < count ? i : 0, at = run * n + first + row;  // idle lanes still shuffle
    const double distance = exact_distance(x + row * d, exact + (run * k + labels[at]) * d, d, lanes);
    if (i < count && threadIdx.x % lanes == 0) out[at] = distance;
}

// For k-means++: the lesser of `closest` and weight times squared distance to the run's seed.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3) closer(
    const T* __restrict__ x, i64 first, int count, i64 n, int d, double scale, int lanes, int B,
    const Held<T>* __restrict__ seeds, int W, const double* weights, const double* closest,
    double* out) {
    const i64 run = blockIdx.x % B, i = ((i64)(blockIdx.x / B) * THREADS + threadIdx.x) / lanes;
    const i64 own = i < count ? i : 0, at = run * n + first + own;
    const T* row = x + own * d;
    const Held<T>* seed = seeds + run * d;
    const int lane = threadIdx.x & (lanes - 1);
    const double weight = W ? weights[run % W * n + first + own] : 1.0, old = closest[at];
    bool open = true;
    if constexpr (sizeof(Held<T>) == 4) {
        // The seed is a row, so float32 holds it, and the error is below (d / lanes + 16) u D.
        float squares = 0;
        for (int c = lane; c < d; c += lanes) {
            const float step = (float)row[c] * (float)scale - seed[c] * (float)scale;
            squares += step * step;
        }
        const float low = group_sum(squares, lanes) * (1 - (d / lanes + 16) * 0x1p-23f) - TINY;
        open = !(weight * low > old * scale * scale);
    }
    double distance = 0;
    for (int c = lane; open && c < d; c += lanes) {
        const double step = widen(row[c]) - widen(seed[c]);
        distance += step * step;
    }
    distance = group_sum(distance, lanes);
    if (i < count && lane == 0) out[at] = open ? fmin(old, weight * distance) : old;
}
