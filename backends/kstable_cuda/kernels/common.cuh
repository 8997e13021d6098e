// What all kernels share. They include no system header, because NVRTC has none.
//
// A kernel is a function of `p`, a struct of the parameters that _program.py declares for it. That
// module writes the entry points, and names the table's type T and the float H that holds its values.
// Steps take the block's place as arguments, so that a fused run can call them all from one block.
//
// Every launch is a 1-D grid of blocks of THREADS threads, with static shared memory. A launch sees
// `count` rows of the table, `x`, which begin at row `first` of all `n`. Arrays with an entry for
// each row are whole. `active[a]` is the run in position a of A, or negative once it has stopped.
//
// Screening works in float32 on (x - origin) * scale, where scale is a power of two that puts every
// row's norm below 2^31. u is 2^-24, float32's rounding error.

typedef long long i64;
typedef unsigned long long u64;

constexpr int THREADS = 256;
constexpr int WARP = 32;
constexpr int WARPS = THREADS / WARP;
constexpr unsigned ALL_LANES = 0xffffffffu;

// Each covers 8 roundings of the number that it multiplies, and leaves far more than a tie spans.
constexpr float UP = 1.0f + 0x1p-20f;
constexpr float DOWN = 1.0f - 0x1p-20f;
// Covers what -ftz=true flushes from a squared distance: scale is at most 2^60 for float32 data.
constexpr float TINY = 0x1p-80f;
// The squared norm that is stored for a centre too far away for float32. It is a lower bound.
constexpr float FAR = 0x1p119f;

__device__ inline float infinity() { return __int_as_float(0x7f800000); }

template <typename V> __device__ inline double widen(V value) { return (double)value; }

// CuPy compiles with -ftz=true, under which a plain conversion turns subnormals into 0.
__device__ inline double widen(float value) {
    const int bits = __float_as_int(value);
    if ((bits & 0x7f800000) != 0 || (bits & 0x7fffff) == 0) return (double)value;
    return (bits & 0x7fffff) * (bits < 0 ? -0x1p-149 : 0x1p-149);
}

// The sum over each aligned group of `lanes` lanes, in a fixed order. The whole warp calls it.
template <typename V> __device__ inline V group_sum(V value, int lanes) {
    for (int step = lanes / 2; step > 0; step /= 2) value += __shfl_xor_sync(ALL_LANES, value, step);
    return value;
}

__device__ inline int lane() { return threadIdx.x % WARP; }
__device__ inline int warp() { return threadIdx.x / WARP; }
__device__ inline i64 parts(i64 size, i64 part) { return (size + part - 1) / part; }

template <typename V> __device__ inline V group_least(V value, int lanes) {
    for (int step = lanes / 2; step > 0; step /= 2) {
        const V other = __shfl_xor_sync(ALL_LANES, value, step);
        value = other < value ? other : value;
    }
    return value;
}

// The sum, or else the least, over the block, in a fixed order. Every thread calls it and gets it.
template <bool SUM, typename V> __device__ inline V over_block(V value) {
    __shared__ V each[WARPS];
    value = SUM ? group_sum(value, WARP) : group_least(value, WARP);
    __syncthreads();
    if (lane() == 0) each[warp()] = value;
    __syncthreads();
    value = each[0];
    for (int w = 1; w < WARPS; ++w) value = SUM ? value + each[w] : each[w] < value ? each[w] : value;
    return value;
}
template <typename V> __device__ inline V block_sum(V value) { return over_block<true>(value); }
template <typename V> __device__ inline V block_least(V value) { return over_block<false>(value); }

// Whether this block is the last of `blocks` to get here. It may then read what the others wrote,
// by `published`. The ticket is 0 before and after.
__device__ inline bool arrives_last(int* ticket, int blocks) {
    __shared__ bool last;
    __threadfence();
    __syncthreads();
    if (threadIdx.x == 0) {
        last = atomicAdd(ticket, 1) == blocks - 1;
        if (last) *ticket = 0;
        __threadfence();
    }
    __syncthreads();
    return last;
}
template <typename V> __device__ inline V published(const V* place) { return *(const volatile V*)place; }

template <typename P> __device__ inline double weight_of(const P& p, i64 run, i64 i) {
    return p.W ? p.weights[run % p.W * p.n + p.first + i] : 1.0;
}

// A finite double as plus or minus odd * 2^exponent. It must not be 0.
struct Binary {
    u64 odd;
    int exponent;
};

__device__ inline Binary binary(double value) {
    const u64 bits = (u64)__double_as_longlong(value);
    const int biased = (int)(bits >> 52) & 0x7ff;
    const u64 whole = (bits & 0xfffffffffffffull) | (biased ? 1ull << 52 : 0);
    const int zeros = __ffsll((i64)whole) - 1;
    return {whole >> zeros, (biased ? biased : 1) - 1075 + zeros};
}
