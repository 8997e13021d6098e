/* fit_c ROWS N D K MAX_ITER LABELS: cluster raw float32 rows from the first K, and write int32 labels. */
#include <kstable.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double now(void) {
    struct timespec time;
    timespec_get(&time, TIME_UTC);
    return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    if (argc != 7) return fprintf(stderr, "usage: fit_c ROWS N D K MAX_ITER LABELS\n"), 2;
    const long n = atol(argv[2]), d = atol(argv[3]), k = atol(argv[4]);
    float *X = calloc(n * d, sizeof *X);
    double *centers = calloc(k * d, sizeof *centers);
    int32_t *labels = calloc(n, sizeof *labels);
    FILE *in = fopen(argv[1], "rb"), *out = fopen(argv[6], "wb");
    int failed = !X || !centers || !in || !out || fread(X, sizeof *X, n * d, in) != (size_t)(n * d);
    if (failed) fprintf(stderr, "cannot read %s, or write %s\n", argv[1], argv[6]);
    for (long c = 0; !failed && c < (k < n ? k : n) * d; ++c) centers[c] = X[c];

    kstable_summary summary;
    const double start = now();
    if (!failed && kstable_fit_f32(X, n, d, k, centers, atol(argv[5]), 0, labels, centers, &summary))
        failed = 1, fprintf(stderr, "%s\n", kstable_last_error());
    if (!failed) {
        printf("%.17g inertia, %ld iterations, %.6f s\n", summary.inertia, (long)summary.n_iter, now() - start);
        fwrite(labels, sizeof *labels, n, out);
    }
    if (in) fclose(in);
    if (out) fclose(out);
    free(X), free(centers), free(labels);
    return failed;
}
