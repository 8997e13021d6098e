// Runs unchanged .cu files on the host: one block at a time, and a fiber for each CUDA thread.
// With REAL_THREADS, for the sanitizers, each gets a thread. Races between blocks cannot show.
#include <pthread.h>
#include <setjmp.h>
#include <ucontext.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>

#define __global__ static  // AddressSanitizer guards only the statics of local functions
#define __device__
#define __shared__ static
#define __launch_bounds__(...)
#define __align__(n) __attribute__((aligned(n)))

namespace emulation {

constexpr unsigned SIZE = 256;
struct Index { unsigned x; };
static std::function<void()> body;

[[noreturn]] static void fail(const char* reason) {
    std::fprintf(stderr, "%s\n", reason);
    std::_Exit(1);
}

}  // namespace emulation

static emulation::Index blockIdx, gridDim;
static thread_local emulation::Index threadIdx;

namespace emulation {

#ifdef REAL_THREADS

struct Barrier {
    pthread_barrier_t barrier;
    Barrier(unsigned count = 32) { pthread_barrier_init(&barrier, nullptr, count); }
    void wait() { pthread_barrier_wait(&barrier); }
};

static void run_block() {
    static Barrier gate(SIZE + 1);
    static bool started;
    for (unsigned long t = 0; !started && t < SIZE; ++t) {
        pthread_t thread;
        pthread_create(&thread, nullptr, [](void* index) -> void* {
            threadIdx.x = (unsigned long)index;
            for (;;) gate.wait(), body(), gate.wait();
        }, (void*)t);
    }
    started = true;
    gate.wait();
    gate.wait();
}

#else

struct Fiber {
    jmp_buf place;
    const unsigned* gate;  // it may go on once *gate is no longer `closed`
    unsigned closed;
    bool done;
};
static Fiber fibers[SIZE];
static jmp_buf scheduler;

__attribute__((noinline)) static void leap(jmp_buf from, jmp_buf to) {
    if (!_setjmp(from)) _longjmp(to, 1);
}

struct Barrier {
    unsigned count, arrived = 0, passed = 0;
    Barrier(unsigned count = 32) : count(count) {}
    void wait() {
        if (++arrived == count) return arrived = 0, void(++passed);
        Fiber& self = fibers[threadIdx.x];
        self.gate = &passed, self.closed = passed;
        leap(self.place, scheduler);
    }
};

static void live() {
    for (Fiber& self = fibers[threadIdx.x];; self.done = true) leap(self.place, scheduler), body();
}

__attribute__((noinline)) static void give_birth() {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {std::malloc(66000), 0, 66000};
    makecontext(&context, live, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
}

// Each warp runs as far ahead of the others as it may, which exposes a missing barrier.
static void run_block() {
    static bool born;
    for (threadIdx.x = 0; !born && threadIdx.x < SIZE; ++threadIdx.x) give_birth();
    born = true;
    for (Fiber& fiber : fibers) fiber.done = false, fiber.gate = nullptr;
    for (unsigned left = SIZE; left;) {
        bool any = false;
        for (unsigned warp = SIZE; warp;) {
            bool moved = false;
            for (threadIdx.x = warp - 32; threadIdx.x < warp; ++threadIdx.x) {
                Fiber& fiber = fibers[threadIdx.x];
                if (fiber.done || (fiber.gate && *fiber.gate == fiber.closed)) continue;
                fiber.gate = nullptr;
                leap(scheduler, fiber.place);
                left -= fiber.done, any = moved = true;
            }
            if (!moved) warp -= 32;
        }
        if (!any) fail("deadlock: not every thread reached a barrier or a shuffle");
    }
}

#endif

static Barrier block(SIZE), warps[SIZE / 32];

// Every lane's value. Two sets of slots take turns, so that one barrier is enough.
template <typename V> static const V* exchange(unsigned mask, V value) {
    static V slots[2][SIZE];
    static bool turns[SIZE];
    if (mask != 0xffffffffu) fail("only whole warps are emulated");
    V* slot = slots[turns[threadIdx.x] ^= 1];
    slot[threadIdx.x] = value;
    warps[threadIdx.x / 32].wait();
    return slot + threadIdx.x / 32 * 32;
}

// Each of a launch's arrays, with the last block that read each 32-byte sector of it.
struct Region {
    const char* start;
    long size;
    unsigned* readers;
};
static Region regions[99];
static int n_regions;
static long global_atomics, bytes_read;

#define UNWATCHED __attribute__((no_sanitize("kernel-address"), noinline))
UNWATCHED static void count_atomic([[maybe_unused]] const void* at) {
#ifdef COUNTING
    for (const Region* own = regions; own < regions + n_regions; ++own)
        global_atomics += (const char*)at >= own->start && (const char*)at < own->start + own->size;
#endif
}

// Byte `i` of a register.
static int byte(int word, int i) { return (signed char)(word >> 8 * i); }

template <typename To, typename From> static To bits(From value) {
    To result;
    std::memcpy(&result, &value, sizeof result);
    return result;
}

}  // namespace emulation

inline void __syncthreads() { emulation::block.wait(); }
template <typename V> V __shfl_sync(unsigned mask, V value, int lane) {
    return emulation::exchange(mask, value)[lane];
}
template <typename V> V __shfl_xor_sync(unsigned mask, V value, int step) {
    return __shfl_sync(mask, value, threadIdx.x % 32 ^ step);
}
inline unsigned __ballot_sync(unsigned mask, bool vote) {
    const bool* votes = emulation::exchange(mask, vote);
    unsigned result = 0;
    for (int lane = 0; lane < 32; ++lane) result |= unsigned(votes[lane]) << lane;
    return result;
}
// The builtin takes integers alone, so a floating-point atomic does not compile.
template <typename V> V atomicAdd(V* at, V value) {
    emulation::count_atomic(at);
    return __atomic_fetch_add(at, value, __ATOMIC_RELAXED);
}
template <typename V> V atomicMax(V* at, V value) {
    emulation::count_atomic(at);
    V old = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (old < value && !__atomic_compare_exchange_n(at, &old, value, true, 0, 0)) {}
    return old;
}
inline int __float_as_int(float value) { return emulation::bits<int>(value); }
inline float __int_as_float(int value) { return emulation::bits<float>(value); }
inline long long __double_as_longlong(double value) { return emulation::bits<long long>(value); }
inline int __ffs(int word) { return __builtin_ffs(word); }
inline int __ffsll(long long word) { return __builtin_ffsll(word); }
inline double __dmul_rn(double a, double b) { volatile double product = a * b; return product; }
inline int __popcll(unsigned long long word) { return __builtin_popcountll(word); }
inline int __clz(int word) { return __builtin_clz(word); }
inline void __syncwarp() { emulation::warps[threadIdx.x / 32].wait(); }
inline void __threadfence() {}

// The products of bytes, element by element as NVIDIA's PTX manual lays them out. A lane is thread
// t of group g.
inline int dp4a(int a, int b, int c) {
    for (int i = 0; i < 4; ++i) c += emulation::byte(a, i) * emulation::byte(b, i);
    return c;
}

inline void mma_m8n8k16(int& c0, int& c1, int a, int b) {
    struct Fragments { int a, b; };
    const Fragments* lanes = emulation::exchange(0xffffffffu, Fragments{a, b});
    const int g = threadIdx.x % 32 / 4, t = threadIdx.x % 4;
    for (int i = 0; i < 2; ++i)  // c_i is at row g and column 2 t + i
        for (int depth = 0; depth < 16; ++depth)
            (i ? c1 : c0) += emulation::byte(lanes[4 * g + depth / 4].a, depth % 4) *
                             emulation::byte(lanes[4 * (2 * t + i) + depth / 4].b, depth % 4);
}

inline void mma_m16n8k32(int (&c)[4], int a0, int a1, int a2, int a3, int b0, int b1) {
    struct Fragments { int a[4], b[2]; };
    const Fragments* lanes = emulation::exchange(0xffffffffu, Fragments{{a0, a1, a2, a3}, {b0, b1}});
    const int g = threadIdx.x % 32 / 4, t = threadIdx.x % 4;
    for (int i = 0; i < 4; ++i) {
        const int row = g + i / 2 * 8, column = 2 * t + i % 2;
        for (int depth = 0; depth < 32; depth += 4)
            c[i] = dp4a(lanes[4 * (row % 8) + depth % 16 / 4].a[row / 8 + depth / 16 * 2],
                        lanes[4 * column + depth % 16 / 4].b[depth / 16], c[i]);
    }
}

#ifdef COUNTING
// The compiler calls these before every access. A block pays for each sector that it reads once,
// as it would behind a first-level cache of any size.
UNWATCHED static void count_read(const char* at) {
    for (int r = 0; r < emulation::n_regions; ++r) {
        emulation::Region& region = emulation::regions[r];
        if (at < region.start || at >= region.start + region.size) continue;
        unsigned& reader = region.readers[(at - region.start) / 32];
        emulation::bytes_read += 32 * (reader != blockIdx.x + 1);
        reader = blockIdx.x + 1;
        break;
    }
}
#define HOOKS(size) \
    extern "C" UNWATCHED void __asan_load##size##_noabort(const char* at) { count_read(at); } \
    extern "C" UNWATCHED void __asan_store##size##_noabort(const char*) {}
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16) HOOKS(N)
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init() {}
extern "C" void __asan_after_dynamic_init() {}
#endif
