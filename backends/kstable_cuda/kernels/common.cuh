// What all kernels share. They include no system header, because NVRTC has none.
//
// Every launch is a 1-D grid of blocks of THREADS threads, with static shared memory. A launch sees
// `count` rows of the table, `x`, which begin at row `first` of all `n`. Arrays with an entry for
// each row are whole. `active[a]` is the run in position a of the A that are still going.
//
// Screening works in float32 on (x - origin) * scale, where scale is a power of two that puts every
// row's norm below 2^31. u is 2^-24, float32's rounding error.
#ifndef KSTABLE_COMMON
#define KSTABLE_COMMON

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

// The narrowest float that holds every value of T.
template <typename T> struct Holder { typedef double type; };
template <> struct Holder<float> { typedef float type; };
template <> struct Holder<unsigned char> { typedef float type; };
template <typename T> using Held = typename Holder<T>::type;

__device__ inline float infinity() { return __int_as_float(0x7f800000); }

template <typename T> __device__ inline double widen(T value) { return (double)value; }

// CuPy compiles with -ftz=true, under which a plain conversion turns subnormals into 0.
__device__ inline double widen(float value) {
    const int bits = __float_as_int(value);
    if ((bits & 0x7f800000) != 0 || (bits & 0x7fffff) == 0) return (double)value;
    return (bits & 0x7fffff) * (bits < 0 ? -0x1p-149 : 0x1p-149);
}

// A value in the screen's units. The product is exact, so the result is rounded once.
template <typename T> __device__ inline float screened(T value, double scale, Held<T> offset) {
    return (float)((Held<T>)value * (Held<T>)scale + offset);
}

// The sum over each aligned group of `lanes` lanes, in a fixed order. The whole warp calls it.
template <typename V> __device__ inline V group_sum(V value, int lanes) {
    for (int step = lanes / 2; step > 0; step /= 2) value += __shfl_xor_sync(ALL_LANES, value, step);
    return value;
}

// |row - center|² in float64, by a group of lanes that all get the result.
template <typename T>
__device__ inline double exact_distance(const T* row, const double* center, int d, int lanes) {
    double sum = 0;
    for (int c = threadIdx.x & (lanes - 1); c < d; c += lanes) {
        const double step = widen(row[c]) - center[c];
        sum += step * step;
    }
    return group_sum(sum, lanes);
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

#endif
