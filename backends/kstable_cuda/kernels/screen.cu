// The listed rows against every centre, in float32, with a running best and second best.
//
// A centre's score is (1 - gamma) |c|² - 2 x·c. Its float32 error is at most gamma (|x|² + |c|²), so
//     score + (1 - gamma) |x|²  <=  D  <=  score + (1 + gamma) |x|² + 2 gamma |c|².
// A row that these bounds do not decide gets the complement of its label, for `settle` to find.

struct Leaders {
    float best, second;
    int label;

    __device__ static Leaders none() { return {infinity(), infinity(), 0}; }

    __device__ void offer(float score, int j) {
        label = score < best ? j : label;
        second = fminf(second, fmaxf(score, best));
        best = fminf(best, score);
    }

    __device__ void merge_lane(int step) {
        const float other_second = __shfl_xor_sync(ALL_LANES, second, step);
        const int other_label = __shfl_xor_sync(ALL_LANES, label, step);
        offer(__shfl_xor_sync(ALL_LANES, best, step), other_label);
        second = fminf(second, other_second);
    }

    __device__ void decide(float norm, const float* norms, float gamma, int* out, float* gap) const {
        const float own = norms[label];
        const float high = own < FAR ? best + (1 + gamma) * norm + 2 * gamma * own + TINY : infinity();
        conclude(second + (1 - gamma) * norm - TINY, high, out, gap);
    }

    // From a bound below the other centres' squared distances, and one above the nearest's.
    __device__ void conclude(float low, float high, int* out, float* gap) const {
        const float lower = sqrtf(fmaxf(low, 0.0f)) * DOWN, upper = sqrtf(high) * UP;
        const bool sure = lower > upper;
        *out = sure ? label : ~label;
        *gap = sure ? (lower - upper) * DOWN : -1.0f;
    }
};

// For at most D columns. Each thread holds whole rows in registers, and centres pass through
// shared memory, where every read is a broadcast.
template <int D, int ROWS, typename P> __device__ void screen_narrow(const P& p, int a, i64 block) {
    const int d = p.d, k = p.k;
    constexpr int TILE = 128;
    __shared__ __align__(16) float tile[TILE][D];
    __shared__ float floors[TILE];
    const i64 run = p.active[a], start = block * THREADS * ROWS;
    if (run < 0 || start >= p.n_todo[a]) return;

    int row[ROWS];
    float values[ROWS][D];
    Leaders leaders[ROWS];
#pragma unroll
    for (int r = 0; r < ROWS; ++r) {
        const i64 place = start + r * THREADS + threadIdx.x;
        row[r] = place < p.n_todo[a] ? p.todo[(i64)a * p.room + place] : -1;
        leaders[r] = Leaders::none();
#pragma unroll
        for (int c = 0; c < D; ++c)
            values[r][c] = row[r] >= 0 && c < d ? screened(p.x[(i64)row[r] * d + c], p.scale, p.offset[c]) : 0;
    }
    for (int j0 = 0; j0 < k; j0 += TILE) {
        const int size = k - j0 < TILE ? k - j0 : TILE;
        __syncthreads();
        for (int i = threadIdx.x; i < size * D; i += THREADS)
            tile[i / D][i % D] = i % D < d ? p.centers[(run * k + j0 + i / D) * d + i % D] : 0;
        if (threadIdx.x < size) floors[threadIdx.x] = (1 - p.gamma) * p.norms[run * k + j0 + threadIdx.x];
        __syncthreads();
        for (int j = 0; j < size; ++j) {
#pragma unroll
            for (int r = 0; r < ROWS; ++r) {
                float dot = 0;
#pragma unroll
                for (int c = 0; c < D; ++c) dot += values[r][c] * tile[j][c];
                leaders[r].offer(floors[j] - 2 * dot, j0 + j);
            }
        }
    }
#pragma unroll
    for (int r = 0; r < ROWS; ++r) {
        float norm = 0;
#pragma unroll
        for (int c = 0; c < D; ++c) norm += values[r][c] * values[r][c];
        const i64 at = run * p.n + p.first + row[r];
        if (row[r] >= 0) leaders[r].decide(norm, p.norms + run * k, p.gamma, p.labels + at, p.gaps + at);
    }
}

// For any number of columns: a matrix product whose result never leaves the registers. ACROSS
// threads share a tile's centres, 4 each, and each thread has ROWS of its rows. The next slice of
// DEPTH columns is on its way from global memory while this one is multiplied.
template <int ACROSS, int ROWS, typename P> __device__ void screen_wide(const P& p, int a, i64 block) {
    const int d = p.d, k = p.k;
    constexpr int DEPTH = 16, HEIGHT = THREADS / ACROSS * ROWS, WIDTH = ACROSS * 4;
    constexpr int STRIDE = THREADS / DEPTH;  // rows that the block loads at once
    // The padding spreads the transposing stores over the banks, and keeps rows 16-byte aligned.
    __shared__ __align__(16) float xs[DEPTH][HEIGHT + 4];
    __shared__ __align__(16) float cs[DEPTH][WIDTH + 4];
    __shared__ int rows[HEIGHT];
    __shared__ Leaders leaders[HEIGHT];
    const int t = threadIdx.x;
    const i64 run = p.active[a], start = block * HEIGHT, left = p.n_todo[a] - start;
    if (run < 0 || left <= 0) return;
    const int column = t % DEPTH, line = t / DEPTH;        // what this thread loads
    const int across = t % ACROSS, down = t / ACROSS * ROWS;  // what it multiplies
    if (t < HEIGHT) {  // a short tile repeats its first row
        rows[t] = p.todo[(i64)a * p.room + start + (t < left ? t : 0)];
        leaders[t] = Leaders::none();
    }
    __syncthreads();

    float norm = 0;  // of row t
    for (int j0 = 0; j0 < k; j0 += WIDTH) {
        float dots[ROWS][4] = {};
        T x_next[HEIGHT / STRIDE];
        float c_next[WIDTH / STRIDE];
        H offset_next;
        auto fetch = [&](int c) {
            offset_next = c < d ? p.offset[c] : 0;
#pragma unroll
            for (int i = 0; i < HEIGHT / STRIDE; ++i)
                x_next[i] = c < d ? p.x[(i64)rows[line + i * STRIDE] * d + c] : 0;
#pragma unroll
            for (int i = 0; i < WIDTH / STRIDE; ++i) {
                const int j = j0 + line + i * STRIDE;
                c_next[i] = c < d && j < k ? p.centers[(run * k + j) * d + c] : 0;
            }
        };
        fetch(column);
        for (int c0 = 0; c0 < d; c0 += DEPTH) {
#pragma unroll
            for (int i = 0; i < HEIGHT / STRIDE; ++i)
                xs[column][line + i * STRIDE] = screened(x_next[i], p.scale, offset_next);
#pragma unroll
            for (int i = 0; i < WIDTH / STRIDE; ++i) cs[column][line + i * STRIDE] = c_next[i];
            __syncthreads();  // the slice is in place
            fetch(c0 + DEPTH + column);
#pragma unroll
            for (int c = 0; c < DEPTH; ++c) {
#pragma unroll
                for (int r = 0; r < ROWS; ++r) {
#pragma unroll
                    for (int j = 0; j < 4; ++j) dots[r][j] += xs[c][down + r] * cs[c][across * 4 + j];
                }
            }
            if (j0 == 0 && t < HEIGHT) {
#pragma unroll
                for (int c = 0; c < DEPTH; ++c) norm += xs[c][t] * xs[c][t];
            }
            __syncthreads();
        }

        float floors[4];
#pragma unroll
        for (int j = 0; j < 4; ++j) {
            const int center = j0 + across * 4 + j;
            floors[j] = center < k ? (1 - p.gamma) * p.norms[run * k + center] : infinity();
        }
#pragma unroll
        for (int r = 0; r < ROWS; ++r) {
            Leaders own = across == 0 ? leaders[down + r] : Leaders::none();
#pragma unroll
            for (int j = 0; j < 4; ++j) own.offer(floors[j] - 2 * dots[r][j], j0 + across * 4 + j);
#pragma unroll
            for (int step = ACROSS / 2; step > 0; step /= 2) own.merge_lane(step);
            if (across == 0) leaders[down + r] = own;
        }
    }
    __syncthreads();
    if (t < HEIGHT && t < left) {
        const i64 at = run * p.n + p.first + rows[t];
        leaders[t].decide(norm, p.norms + run * k, p.gamma, p.labels + at, p.gaps + at);
    }
}
