// Taking in new centres, and finding the rows that they may draw away (Hamerly's bound).
#ifndef KSTABLE_COMMON
#include "common.cuh"
#endif

// A warp for each centre: its float32 form, its squared norm, and at least how far it has moved.
__global__ void __launch_bounds__(THREADS) adopt(
    const double* fresh, const int* active, int A, int k, int d, const double* origin,
    double scale, double* exact, float* centers, float* norms, float* steps) {
    const i64 task = (i64)blockIdx.x * WARPS + threadIdx.x / WARP;
    if (task >= (i64)A * k) return;
    const int lane = threadIdx.x % WARP;
    const i64 center = (i64)active[task / k] * k + task % k;
    double norm = 0, travel = 0;
    for (int c = lane; c < d; c += WARP) {
        const double value = fresh[task * d + c];
        const double shifted = (value - origin[c]) * scale;
        const double step = (value - exact[center * d + c]) * scale;
        norm += shifted * shifted;
        travel += step * step;
        exact[center * d + c] = value;
    }
    norm = group_sum(norm, WARP);
    travel = group_sum(travel, WARP);
    const bool near = norm < 2.0 * FAR;
    for (int c = lane; c < d; c += WARP)
        centers[center * d + c] = near ? (float)((fresh[task * d + c] - origin[c]) * scale) : 0.0f;
    if (lane == 0) {
        norms[center] = near ? (float)norm : FAR;
        steps[center] = travel < FAR ? (float)sqrt(travel) * UP + TINY : infinity();
    }
}

// A row's gap is at most its distance to any other centre, less that to its own. Narrow each gap
// by the centres' steps, and list the rows whose gap is gone. No result depends on the list's order.
__global__ void __launch_bounds__(THREADS) sift(
    i64 first, int count, i64 n, const int* active, int A, int k, const float* steps,
    const int* labels, float* gaps, int* todo, int* n_todo) {
    __shared__ int longest, listed, base;
    const int a = blockIdx.x % A;
    const i64 run = active[a], i = (i64)(blockIdx.x / A) * THREADS + threadIdx.x;
    if (threadIdx.x == 0) longest = listed = 0;
    __syncthreads();
    for (int j = threadIdx.x; j < k; j += THREADS)
        atomicMax(&longest, __float_as_int(steps[run * k + j]));  // ordered as the floats are
    __syncthreads();
    int place = -1;
    if (i < count) {
        const i64 at = run * n + first + i;
        float gap = gaps[at];
        if (gap > 0) gap = (gap - (steps[run * k + labels[at]] + __int_as_float(longest)) * UP) * DOWN;
        if (gap > 0) gaps[at] = gap;
        else place = atomicAdd(&listed, 1);
    }
    __syncthreads();
    if (threadIdx.x == 0 && listed) base = atomicAdd(&n_todo[a], listed);
    __syncthreads();
    if (place >= 0) todo[(i64)a * count + base + place] = (int)i;
}
