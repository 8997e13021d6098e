/* kstable: exact k-means. Labels are those of float64 arithmetic, and of kstable in Python.
 *
 * Tables are dense and row-major. No function keeps a pointer, writes to an input, or writes an
 * output unless it succeeds. Any number of threads may call them at once. */
#ifndef KSTABLE_H
#define KSTABLE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    KSTABLE_OK = 0,
    KSTABLE_BAD_ARGUMENT = 1, /* a null or misaligned pointer, or a size that is out of range */
    KSTABLE_BAD_VALUE = 2,    /* NaN, infinity, or values whose squares float64 cannot hold */
    KSTABLE_OUT_OF_MEMORY = 3,
    KSTABLE_WRONG_PROCESSOR = 4, /* the library was written for a newer one */
    KSTABLE_INTERNAL_ERROR = 5
} kstable_status;

typedef struct {
    double inertia; /* the sum of the rows' squared distances to their centres */
    int64_t n_iter;
    int converged;      /* 0 if max_iter stopped it */
    int64_t n_clusters; /* those that have a row; under k only if X has too few distinct rows */
} kstable_summary;

/* Lloyd's algorithm on X (n by d), from the centres `init` (k by d), until no label changes or for
 * `max_iter` iterations. With `n_threads` 0, it uses every processor that it may run on.
 * It writes n `labels`, from 0, and k by d `centers`, which may be `init`. `summary` may be null. */
kstable_status kstable_fit_f32(const float *X, int64_t n, int64_t d, int64_t k, const double *init,
                               int64_t max_iter, int n_threads, int32_t *labels, double *centers,
                               kstable_summary *summary);
kstable_status kstable_fit_f64(const double *X, int64_t n, int64_t d, int64_t k, const double *init,
                               int64_t max_iter, int n_threads, int32_t *labels, double *centers,
                               kstable_summary *summary);

/* Each row's nearest centre. A tie goes to the lowest. */
kstable_status kstable_predict_f32(const float *X, int64_t n, int64_t d, int64_t k,
                                   const double *centers, int n_threads, int32_t *labels);
kstable_status kstable_predict_f64(const double *X, int64_t n, int64_t d, int64_t k,
                                   const double *centers, int n_threads, int32_t *labels);

/* Why this thread's last call failed, or "" if it did not. It lasts until the next call. */
const char *kstable_last_error(void);

#ifdef __cplusplus
}
#endif
#endif
