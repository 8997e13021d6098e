// Cluster totals without any rounding, changed only for the rows that moved.
//
// A total is a long integer in units of 2^unit, kept as L limbs of 32 bits in 64-bit words. Integer
// atomics give the same bits in any order, and fewer than 2^31 rows cannot overflow a word. A cluster has
// `width` totals, and then its weight. `cell(p, row, c)` is what a row of weight 1 adds to total c.

// found[0]: the bits of the largest magnitude, where NaN is larger than infinity, unless it is a gap.
// found[1]: 2048 less the exponent of the lowest bit that is set in any value.
template <typename P> __device__ void survey(const P& p) {
    const auto [x, size, gaps, found] = p;
    u64 largest = 0, finest = 0;
    for (i64 i = (i64)blockIdx.x * THREADS + threadIdx.x; i < size; i += (i64)gridDim.x * THREADS) {
        const double value = widen(x[i]);
        const u64 magnitude = gaps && value != value ? 0 : (u64)__double_as_longlong(value) << 1 >> 1;
        const u64 depth = magnitude ? 2048 - binary(value).exponent : 0;
        largest = magnitude > largest ? magnitude : largest;
        finest = depth > finest ? depth : finest;
    }
    largest = ~block_least(~largest), finest = ~block_least(~finest);
    if (largest && threadIdx.x == 0) {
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

constexpr int MOST_SPAN = 4 * THREADS;

// The rows of a block's span whose label is not the one in `recorded`.
struct Movers {
    int size, olds[MOST_SPAN];
    short places[MOST_SPAN];

    template <typename P> __device__ void find(const P& p, int a, i64 start) {
        const i64 base = p.active[a] * p.n + p.first + start;
        __syncthreads();
        if (threadIdx.x == 0) size = 0;
        __syncthreads();
        for (int i = threadIdx.x; i < p.span && start + i < p.count; i += THREADS) {
            if (p.labels[base + i] == p.recorded[base + i]) continue;
            const int m = atomicAdd(&size, 1);
            places[m] = i, olds[m] = p.recorded[base + i];
            p.recorded[base + i] = p.labels[base + i];
        }
        __syncthreads();
        if (threadIdx.x == 0 && size) atomicAdd(&p.moved[a], size);
    }
};

// Record a span's moves. Where they outnumber the clusters, they are added up in shared memory first,
// for as many columns at a time as fit, so that a total gets one global atomic from the block.
template <typename P> __device__ void tally(const P& p, int a, i64 block) {
    constexpr int WORDS = 2304;
    __shared__ Movers movers;
    __shared__ u64 local[WORDS];
    const i64 run = p.active[a], start = block * p.span;
    if (run < 0) return;
    movers.find(p, a, start);
    const int columns = p.width + 1, fitting = (int)(WORDS / ((i64)p.k * p.L));
    const bool gathered = movers.size >= p.k && fitting > 0;
    const int slice = gathered && fitting < columns ? fitting : columns;
    u64* const ledger = p.ledger + run * p.k * columns * p.L;
    int sharers = 1;  // threads to a row
    while (sharers < slice && sharers < THREADS) sharers *= 2;
    for (int c0 = 0; c0 < columns && movers.size; c0 += slice) {
        const int words = gathered ? p.k * slice * p.L : 0;
        const i64 stride = (i64)slice * p.L;
        for (int w = threadIdx.x; w < words; w += THREADS) local[w] = 0;
        __syncthreads();
        u64* const totals = gathered ? local : ledger;
        for (int m = threadIdx.x / sharers; m < movers.size; m += THREADS / sharers) {
            const i64 row = start + movers.places[m], label = p.labels[run * p.n + p.first + row];
            const double weight = weight_of(p, run, row);
            for (i64 c = threadIdx.x % sharers; c < slice && c0 + c < columns; c += sharers) {
                const double value = c0 + c < p.width ? cell(p, row, (int)(c0 + c)) : 1.0;
                u64* const own = totals + c * p.L;
                u64* const from = movers.olds[m] < 0 ? nullptr : own + movers.olds[m] * stride;
                transfer(p.W ? value * weight : value, p.unit, from, own + label * stride);
            }
        }
        __syncthreads();
        for (int w = threadIdx.x; w < words; w += THREADS) {
            const i64 cluster = w / (int)stride;
            if (local[w]) atomicAdd(ledger + (cluster * columns + c0) * p.L + w % (int)stride, local[w]);
        }
    }
}

// Total c of a cluster (a run times k, plus its number), rounded to float64.
template <typename P> __device__ inline double total_of(const P& p, i64 cluster, i64 c) {
    const u64* limbs = p.ledger + (cluster * (p.width + 1) + c) * p.L;
    // With digits from -2^31 to 2^31, each outweighs all below it, so nothing cancels.
    double total = 0, lost = 0;
    i64 carry = 0;
    for (int limb = 0; limb < p.L || carry; ++limb) {
        const i64 word = limb < p.L ? (i64)limbs[limb] : 0, low = (word & 0xffffffffll) + carry;
        const i64 digit = (int)low;
        carry = (word >> 32) + ((low - digit) >> 32);
        const double term = ldexp((double)digit, p.unit + 32 * limb), rounded = term + total;
        lost += total - (rounded - term);
        total = rounded;
    }
    return total + lost;
}

template <typename P> __device__ void read_totals(const P& p) {
    const i64 task = (i64)blockIdx.x * THREADS + threadIdx.x;
    const i64 place = task / (p.width + 1), c = task % (p.width + 1);
    if (place >= (i64)p.A * p.k) return;
    const double total = total_of(p, (i64)p.active[place / p.k] * p.k + place % p.k, c);
    (c < p.width ? p.sums[place * p.width + c] : p.sizes[place]) = total;
}
