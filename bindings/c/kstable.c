/* The public functions: checks on their arguments, and the order of the kernels' launches. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "run.h"

typedef struct {
    const void *X;
    Type type;
    int64_t n, d, k;
    const double *given; /* centres */
    int n_threads;
    int32_t *labels;
    int fits;
    int64_t max_iter;
    double *centers;
    kstable_summary *summary;
} Call;

static void check_pointer(Host *host, const void *pointer, size_t alignment, const char *name) {
    if (!pointer || (uintptr_t)pointer % alignment)
        fail(host, KSTABLE_BAD_ARGUMENT, "%s is %s", name, pointer ? "not aligned for its type" : "null");
}

static void check_size(Host *host, int64_t size, int64_t most, const char *name) {
    if (size < 1 || size > most)
        fail(host, KSTABLE_BAD_ARGUMENT, "%s is %" PRId64 ", but must be from 1 to %" PRId64, name, size, most);
}

/* Refuse the first value that is over `limit` or no number. Returns the largest magnitude. */
static double check_values(Host *host, const void *X, Type type, int64_t n, int64_t d, double limit,
                           const char *name, double *least) {
    double most = 0;
    if (n * d >= 4096 && kstable_extremes(host, X, type, n * d, least, &most) && fmax(-*least, most) <= limit)
        return fmax(-*least, most);
    *least = most = 0;
    for (int64_t c = 0; c < n * d; ++c) {
        const double value = type == F8 ? ((const double *)X)[c] : ((const float *)X)[c];
        if (!(fabs(value) <= limit))
            fail(host, KSTABLE_BAD_VALUE, "%s has %g at row %" PRId64 ", column %" PRId64
                 "; values must be finite, and within %.1e", name, value, c / d, c % d, limit);
        *least = fmin(*least, value), most = fmax(most, fabs(value));
    }
    return most;
}

static void check(Run *run, const Call *call) {
    Host *host = run->host;
    const char *given = call->fits ? "init" : "centers";
    const int64_t most = INT32_MAX - 1024;
    check_size(host, call->n, most, "n");
    check_size(host, call->d, most < (1ll << 44) / call->n ? most : (1ll << 44) / call->n, "d");
    check_size(host, call->k, call->fits ? call->n : most < (1ll << 44) / call->d ? most : (1ll << 44) / call->d, "k");
    check_pointer(host, call->X, call->type == F8 ? 8 : 4, "X");
    check_pointer(host, call->given, 8, given);
    check_pointer(host, call->labels, 4, "labels");
    if (call->fits) check_size(host, call->max_iter, INT64_MAX, "max_iter");
    if (call->fits) check_pointer(host, call->centers, 8, "centers");
    const double limit = 0x1p510 / sqrt((double)call->n * call->d); /* no sum of squares overflows */
    double least;
    const double reach = check_values(host, call->given, F8, call->k, call->d, limit, given, &least);
    run->largest = check_values(host, call->X, call->type, call->n, call->d, limit, "X", &run->least);
    const double scale = call->fits ? run->largest : fmax(run->largest, reach);
    if (scale > 0 && scale < 0x1p-450)
        fail(host, KSTABLE_BAD_VALUE, "X has no value beyond %.1e, and its squares would underflow; rescale it", scale);
}

static int64_t count_filled(const Run *run) {
    int64_t count = 0;
    for (int64_t j = 0; j < run->k; ++j) count += ((double *)run->weights->data)[j] > 0;
    return count;
}

/* The loop of kstable.engine._lloyd, for one run with no tolerance. */
static kstable_summary iterate(Run *run, Value *centers, int64_t max_iter) {
    Host *h = run->host;
    kstable_summary summary = {0};
    Value *changed = ZEROS(h, I8, 1), *distances = ZEROS(h, F8, 2, run->n), *goals = ZEROS(h, I4, run->n);
    while (!summary.converged && summary.n_iter < max_iter) {
        kstable_run_relabel(run, centers);
        kstable_run_tally(run);
        if (count_filled(run) < run->k) {
            kstable_run_distances(run, centers, distances);
            launch(h, standalone_refill, 1, 0, NULL, ITEMS(run->centers, run->state, run->weights, distances, goals));
            kstable_run_tally(run);
        }
        *(int64_t *)changed->data = 0;
        launch(h, standalone_update, run->k, 4.0 * run->k * run->d, NULL, ITEMS(run->sums, run->weights, centers, changed));
        summary.converged = !*(int64_t *)changed->data, ++summary.n_iter;
    }
    if (!summary.converged) { /* the centres are a step ahead of the labels */
        kstable_run_relabel(run, centers);
        kstable_run_tally(run);
    }
    kstable_run_distances(run, centers, distances);
    launch(h, standalone_inertia, 1, 0, NULL, ITEMS(distances, VIEW(h, &summary.inertia, F8, 1)));
    summary.n_clusters = count_filled(run);
    return summary;
}

static void answer(Host *host, const Call *call) {
    kstable_host_open(host, call->n_threads);
    Run run = {.host = host, .n = call->n, .d = call->d, .k = call->k, .type = call->type, .bounded = call->fits};
    check(&run, call);
    kstable_run_open(&run, call->X);
    Value *centers = ZEROS(host, F8, 1, run.k, run.d);
    memcpy(centers->data, call->given, 8 * run.k * run.d);
    if (call->fits) {
        const kstable_summary summary = iterate(&run, centers, call->max_iter);
        memcpy(call->centers, centers->data, 8 * run.k * run.d);
        if (call->summary) *call->summary = summary;
    } else {
        kstable_run_relabel(&run, centers);
    }
    memcpy(call->labels, run.state->items[State_labels]->data, 4 * run.n);
}

/* The host is the caller's, so that a jump back to here leaves its fields as they were. */
__attribute__((noinline)) static void attempt(Host *host, const Call *call) {
    if (!setjmp(host->failed)) answer(host, call);
}

static kstable_status guarded(Call call) {
    Host host = {.status = KSTABLE_OK};
    attempt(&host, &call);
    kstable_host_close(&host);
    return host.status;
}

kstable_status kstable_fit_f32(const float *X, int64_t n, int64_t d, int64_t k, const double *init,
                               int64_t max_iter, int n_threads, int32_t *labels, double *centers,
                               kstable_summary *summary) {
    return guarded((Call){.X = X, .type = F4, .n = n, .d = d, .k = k, .given = init, .n_threads = n_threads,
                          .labels = labels, .fits = 1, .max_iter = max_iter, .centers = centers, .summary = summary});
}

kstable_status kstable_fit_f64(const double *X, int64_t n, int64_t d, int64_t k, const double *init,
                               int64_t max_iter, int n_threads, int32_t *labels, double *centers,
                               kstable_summary *summary) {
    return guarded((Call){.X = X, .type = F8, .n = n, .d = d, .k = k, .given = init, .n_threads = n_threads,
                          .labels = labels, .fits = 1, .max_iter = max_iter, .centers = centers, .summary = summary});
}

kstable_status kstable_predict_f32(const float *X, int64_t n, int64_t d, int64_t k,
                                   const double *centers, int n_threads, int32_t *labels) {
    return guarded((Call){.X = X, .type = F4, .n = n, .d = d, .k = k, .given = centers, .n_threads = n_threads,
                          .labels = labels});
}

kstable_status kstable_predict_f64(const double *X, int64_t n, int64_t d, int64_t k,
                                   const double *centers, int n_threads, int32_t *labels) {
    return guarded((Call){.X = X, .type = F8, .n = n, .d = d, .k = k, .given = centers, .n_threads = n_threads,
                          .labels = labels});
}
