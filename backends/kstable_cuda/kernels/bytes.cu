// Rows and centres as whole multiples, from -127 to 127, of a step of their own.
//
// A point's `miss` is the length of what rounding took. With p the product of two rounded points,
// Cauchy-Schwarz gives |x·c - p| <= miss(x) length(c) + length(x) miss(c). Integer sums are exact,
// so every way to multiply gives the same bits. gamma (|x|² + |c|²) covers the float32 around them.

struct __align__(16) Facts {
    float step, miss, length, floor;  // the floor is (1 - gamma) |x|²
};
struct __align__(16) Quads {
    int w[4];  // of four bytes each
};
constexpr int DEPTH_QUADS = 16;  // a code is padded to a multiple of it

// A warp codes the point whose screened values are `value(c)`.
template <typename P, typename F>
__device__ inline Facts encoded(const P& p, F value, int* quads) {
    float peak = 0, square = 0, misses = 0;
    for (int c = lane(); c < p.d; c += WARP) {
        const float own = value(c);
        peak = fmaxf(peak, fabsf(own)), square += own * own;
    }
    const float step = fmaxf(-group_least(-peak, WARP) / 127 * UP, TINY), inverse = 1 / step;
    for (int q = lane(); q < p.Q; q += WARP) {
        unsigned word = 0;
        for (int b = 0; b < 4 && 4 * q + b < p.d; ++b) {
            const float multiple = value(4 * q + b) * inverse, whole = rintf(multiple);
            misses += (multiple - whole) * (multiple - whole);
            word |= (unsigned)((int)whole & 255) << 8 * b;
        }
        quads[q] = (int)word;
    }
    square = group_sum(square, WARP);
    // The constant covers a length whose squares are flushed.
    const float miss = step * sqrtf(group_sum(misses, WARP)) * (1 + p.gamma) + 0x1p-40f;
    return {step, miss, (sqrtf(square) + miss) * (1 + p.gamma), square * (1 - p.gamma) - TINY};
}

template <typename P> __device__ void encode(const P& p) {
    const i64 i = (i64)blockIdx.x * WARPS + warp();
    if (i >= p.count) return;
    const auto value = [&](int c) { return screened(p.x[i * p.d + c], p.scale, p.offset[c]); };
    const Facts facts = encoded(p, value, p.row_quads + i * p.Q);
    if (lane() == 0) ((Facts*)p.row_facts)[i] = facts;
}

__device__ inline Range byte_range(int dot, const Facts& x, const Facts& c, float gamma) {
    const float error = x.miss * c.length + x.length * c.miss, floors = x.floor + c.floor;
    const float low = floors - 2 * ((float)dot * c.step * x.step + error);
    return {low, c.floor < FAR ? low + 4 * (error + gamma * floors + 2 * TINY) : infinity()};
}

// The instructions, with the fragment layouts of NVIDIA's PTX manual ("Matrix Fragments for
// mma.m16n8k32", and for mma.m8n8k16). The emulator brings its own.
#ifdef __CUDA_ARCH__
#define ARCHITECTURE __CUDA_ARCH__
#if __CUDA_ARCH__ >= 800
__device__ inline void mma_m16n8k32(int (&c)[4], int a0, int a1, int a2, int a3, int b0, int b1) {
    asm("mma.sync.aligned.m16n8k32.row.col.s32.s8.s8.s32 "
        "{%0, %1, %2, %3}, {%4, %5, %6, %7}, {%8, %9}, {%0, %1, %2, %3};"
        : "+r"(c[0]), "+r"(c[1]), "+r"(c[2]), "+r"(c[3])
        : "r"(a0), "r"(a1), "r"(a2), "r"(a3), "r"(b0), "r"(b1));
}
#elif __CUDA_ARCH__ >= 750
__device__ inline void mma_m8n8k16(int& c0, int& c1, int a, int b) {
    asm("mma.sync.aligned.m8n8k16.row.col.s32.s8.s8.s32 {%0, %1}, {%2}, {%3}, {%0, %1};"
        : "+r"(c0), "+r"(c1) : "r"(a), "r"(b));
}
#else
__device__ inline int dp4a(int a, int b, int c) {
#if __CUDA_ARCH__ >= 610
    asm("dp4a.s32.s32 %0, %1, %2, %0;" : "+r"(c) : "r"(a), "r"(b));
#else
    for (int shift = 0; shift < 32; shift += 8) c += (signed char)(a >> shift) * (signed char)(b >> shift);
#endif
    return c;
}
#endif
#endif

// 16 rows times 8 centres, over 64 columns. Lane 4 g + t brings 16 columns, the t-th, of rows g and
// g + 8 and of centre g. It gets those two rows' products with centres 2 t and 2 t + 1.
__device__ inline void multiply(int (&dots)[4], const Quads& upper, const Quads& lower, const Quads& c) {
#if ARCHITECTURE >= 800
#pragma unroll
    for (int i = 0; i < 4; i += 2)
        mma_m16n8k32(dots, upper.w[i], lower.w[i], upper.w[i + 1], lower.w[i + 1], c.w[i], c.w[i + 1]);
#elif ARCHITECTURE >= 750
#pragma unroll
    for (int i = 0; i < 4; ++i) {
        mma_m8n8k16(dots[0], dots[1], upper.w[i], c.w[i]);
        mma_m8n8k16(dots[2], dots[3], lower.w[i], c.w[i]);
    }
#else
#pragma unroll 1
    for (int t = 0; t < 4; ++t) {
#pragma unroll
        for (int i = 0; i < 4; ++i) {
            const int x = __shfl_sync(ALL_LANES, upper.w[i], lane() / 4 * 4 + t);
            const int y = __shfl_sync(ALL_LANES, lower.w[i], lane() / 4 * 4 + t);
#pragma unroll
            for (int e = 0; e < 2; ++e) {
                const int own = __shfl_sync(ALL_LANES, c.w[i], (lane() % 4 * 2 + e) * 4 + t);
                dots[e] = dp4a(x, own, dots[e]), dots[2 + e] = dp4a(y, own, dots[2 + e]);
            }
        }
    }
#endif
}

// A warp's 32 rows times TILES * 8 centres. Lane 4 g + t names the rows g + 8 r, and `code(j)` is
// centre j's. The warps of a block read the same centres, which the first-level cache serves.
template <int TILES> struct Products {
    int dots[2][TILES][4] = {};

    template <typename P, typename F> __device__ Products(const P& p, const int (&rows)[4], F code) {
        for (int q = lane() % 4 * 4; q < p.Q; q += DEPTH_QUADS) {
            Quads x[4];
#pragma unroll
            for (int r = 0; r < 4; ++r) x[r] = *(const Quads*)(p.row_quads + (i64)rows[r] * p.Q + q);
#pragma unroll
            for (int tile = 0; tile < TILES; ++tile) {
                const Quads c = *(const Quads*)(code(8 * tile + lane() / 4) + q);
                multiply(dots[0][tile], x[0], x[1], c);
                multiply(dots[1][tile], x[2], x[3], c);
            }
        }
    }

    // This lane has 2 * TILES of the centres.
    __device__ static int center(int m) { return m / 2 * 8 + lane() % 4 * 2 + m % 2; }
    __device__ int dot(int r, int m) const { return dots[r / 2][m / 2][r % 2 * 2 + m % 2]; }
};
