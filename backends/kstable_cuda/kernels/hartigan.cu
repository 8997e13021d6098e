// A round of Hartigan's moves, as kstable.backend.Hartigan defines it.
#ifndef KSTABLE_COMMON
#include "exact.cu"
#endif

// What a row saves by leaving a cluster of weight `held`, less rounding. A warp calls it.
template <typename T>
__device__ inline double saving(
    const T* row, int d, double weight, double held, double staying, double tolerance) {
    double squares = 0;
    for (int c = threadIdx.x % WARP; c < d; c += WARP) squares += widen(row[c]) * widen(row[c]);
    const double noise = 0x1p-49 * sqrt(group_sum(squares, WARP)) * sqrt(staying);
    if (!(weight > 0) || held - weight <= held * 0x1p-40) return 0;
    const double factor = held / (held - weight);
    return factor * (staying * (1 - tolerance * factor) - noise);
}

// Set a bit in `marks` for each row that gains under the adopted centres, and keep up the gaps. A row
// whose gap is over its cluster's `slack` cannot gain; any other gets a warp.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2) find_gainers(
    const T* __restrict__ x, i64 first, int count, i64 n, int d, double scale,
    const Held<T>* __restrict__ offset, const int* active, int A, int k,
    const float* __restrict__ centers, const float* __restrict__ norms,
    const double* __restrict__ exact, int W, const double* weights, const double* sizes,
    double tolerance, const float* slack, const float* steps, const float* longest,
    const int* labels, float* gaps, int words, int* marks) {
    const int lane = threadIdx.x % WARP, a = blockIdx.x % A;
    const i64 run = active[a], i = (i64)(blockIdx.x / A) * THREADS + threadIdx.x;
    const i64 at = run * n + first + i;
    const int label = i < count ? labels[at] : 0;
    float gap = i < count ? (gaps[at] - (steps[run * k + label] + longest[run]) * UP) * DOWN : 0;
    unsigned open = __ballot_sync(ALL_LANES, i < count && !(gap > slack[(i64)a * k + label]));
    unsigned gainers = 0;
    for (; open; open &= open - 1) {
        const int owner = __ffs(open) - 1, own = __shfl_sync(ALL_LANES, label, owner);
        const T* row = x + (i - lane + owner) * d;
        const double weight = W ? weights[run % W * n + first + i - lane + owner] : 1.0;
        const double staying = exact_distance(row, exact + (run * k + own) * d, d, WARP);
        const double saved = saving(row, d, weight, sizes[(i64)a * k + own], staying, tolerance);
        const float ceiling = (float)(saved * scale * scale) * UP;
        float nearest = infinity();
        for (int j = 0; j < k; ++j) {
            if (j == own) continue;
            const i64 other = run * k + j;
            const double size = sizes[(i64)a * k + j];
            const float low = at_least(row, d, scale, offset, centers + other * d, norms[other]);
            nearest = fminf(nearest, low);
            const double factor = size / (size + weight);
            if (!(saved > 0) || low * (float)factor > ceiling + TINY) continue;
            if (exact_distance(row, exact + other * d, d, WARP) * factor < saved)
                gainers |= 1u << owner;
        }
        const float upper = sqrtf((float)(staying * scale * scale) + TINY) * UP;
        if (lane == owner) gap = (sqrtf(fmaxf(nearest, 0.0f)) * DOWN - upper) * DOWN;
    }
    if (i < count) gaps[at] = gap;
    if (i < count && lane == 0) marks[(i64)a * words + i / WARP] = (int)gainers;
}

// Take the marked rows in order, a block to each run, and move those that still gain.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2) retry(
    const T* __restrict__ x, i64 first, int count, i64 n, int d, const int* active, int A, int k,
    int W, const double* weights, double tolerance, int words, const int* marks, double* sums,
    double* sizes, double* means, double* costs, int* labels, float* gaps) {
    __shared__ int goal;
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    const i64 run = active[blockIdx.x], base = (i64)blockIdx.x * k;
    for (int w0 = 0; w0 < words; w0 += WARP) {  // every warp walks the same marks
        const int held = w0 + lane < words ? marks[(i64)blockIdx.x * words + w0 + lane] : 0;
        for (unsigned busy = __ballot_sync(ALL_LANES, held != 0); busy; busy &= busy - 1) {
            const int w = __ffs(busy) - 1;
            for (unsigned word = __shfl_sync(ALL_LANES, held, w); word; word &= word - 1) {
                const i64 i = (i64)(w0 + w) * WARP + __ffs(word) - 1, at = run * n + first + i;
                const T* row = x + i * d;
                const int own = labels[at];
                const double weight = W ? weights[run % W * n + first + i] : 1.0;
                for (i64 j = base + warp; j < base + k; j += WARPS) {
                    const double found = exact_distance(row, means + j * d, d, WARP);
                    const double cost = j == base + own
                        ? saving(row, d, weight, sizes[j], found, tolerance)
                        : found * (sizes[j] / (sizes[j] + weight));
                    if (lane == 0) costs[j] = cost;
                }
                __syncthreads();
                if (threadIdx.x == 0) {  // as in `settle`, going down finds the lowest of the ties
                    double least = infinity();
                    for (int j = k - 1; j >= 0; --j) {
                        if (j == own) continue;
                        least = fmin(least, costs[base + j]);
                        if (costs[base + j] <= least * (1 + tolerance)) goal = j;
                    }
                    if (least < costs[base + own]) {
                        sizes[base + own] -= weight;
                        sizes[base + goal] += weight;
                        labels[at] = goal;
                        gaps[at] = 0;
                    } else {
                        goal = -1;
                    }
                }
                __syncthreads();
                for (int c = threadIdx.x; goal >= 0 && c < d; c += THREADS) {
                    const double term = __dmul_rn(weight, widen(row[c]));  // never fused
                    const i64 from = (base + own) * d + c, to = (base + goal) * d + c;
                    means[from] = (sums[from] -= term) / sizes[base + own];
                    means[to] = (sums[to] += term) / sizes[base + goal];
                }
                __syncthreads();
            }
        }
    }
}
