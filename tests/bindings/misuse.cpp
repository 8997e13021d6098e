// Prints each call that is not refused as it should be.
#include <cmath>
#include <cstdio>
#include <cstring>
#include <kstable.hpp>
#include <thread>

static void expect(int line, kstable_status found, kstable_status wanted, const char* message, const char* words) {
    if (found != wanted || !std::strstr(message, words)) std::printf("line %d: %d, %s\n", line, found, message);
}
#define C(call, status, words) { const kstable_status found = call; expect(__LINE__, found, status, kstable_last_error(), words); }
#define CPP(call, words) \
    try { call; std::printf("line %d: nothing was thrown\n", __LINE__); } \
    catch (const kstable::Error& error) { expect(__LINE__, error.status, KSTABLE_BAD_ARGUMENT, error.what(), words); }

int main() {
    std::vector<double> rows{0, 0, 1, 1, 9, 9}, init{0, 0, 9, 9}, centers(4, -7), large(10000, 1);
    std::vector<int32_t> labels(5000, -7);
    double *X = rows.data(), *I = init.data(), *out = centers.data();
    int32_t* L = labels.data();
    const auto BAD = KSTABLE_BAD_ARGUMENT, VALUE = KSTABLE_BAD_VALUE;
    C(kstable_fit_f64(nullptr, 3, 2, 2, I, 9, 0, L, out, nullptr), BAD, "X is null")
    C(kstable_fit_f64(X, 3, 2, 2, nullptr, 9, 0, L, out, nullptr), BAD, "init is null")
    C(kstable_fit_f64(X, 3, 2, 2, I, 9, 0, nullptr, out, nullptr), BAD, "labels is null")
    C(kstable_fit_f64(X, 3, 2, 2, I, 9, 0, L, nullptr, nullptr), BAD, "centers is null")
    C(kstable_fit_f32((float*)((char*)X + 1), 3, 2, 2, I, 9, 0, L, out, nullptr), BAD, "not aligned")
    for (int64_t size : {int64_t(0), int64_t(-1), INT64_MAX, INT64_MIN}) {
        C(kstable_fit_f64(X, size, 2, 2, I, 9, 0, L, out, nullptr), BAD, "n is")
        C(kstable_fit_f64(X, 3, size, 2, I, 9, 0, L, out, nullptr), BAD, "d is")
        C(kstable_predict_f64(X, 3, 2, size, I, 0, L), BAD, "k is")
        CPP(kstable::KMeans(size, I).fit(X, 3, 2), "must be positive")
    }
    C(kstable_fit_f64(X, 1 << 30, 1 << 30, 2, I, 9, 0, L, out, nullptr), BAD, "d is")
    C(kstable_fit_f64(X, 3, 2, 4, I, 9, 0, L, out, nullptr), BAD, "k is 4, but must be from 1 to 3")
    C(kstable_fit_f64(X, 3, 2, 2, I, 0, 0, L, out, nullptr), BAD, "max_iter is 0")
    C(kstable_fit_f64(X, 3, 2, 2, I, 9, -1, L, out, nullptr), BAD, "n_threads is -1")
    for (double value : {double(NAN), double(INFINITY), 1e300}) {
        large[9001] = value;
        C(kstable_fit_f64(large.data(), 5000, 2, 2, I, 9, 0, L, out, nullptr), VALUE, "row 4500, column 1")
        C(kstable_predict_f64(X, 3, 2, 1, &large[9000], 0, L), VALUE, "centers has")
    }
    const double tiny[] = {1e-200, 0, 0, 1e-200};
    C(kstable_fit_f64(tiny, 2, 2, 2, tiny, 9, 0, L, out, nullptr), VALUE, "rescale")
    CPP(kstable::KMeans(3, init).fit(X, 3, 2), "init has 4 values")
    CPP(kstable::KMeans(2, (double*)nullptr).fit(X, 3, 2), "init has 0 values")
    CPP(kstable::KMeans(2, init).fit(X, 3, 2).predict(X, 2, 3), "3 columns")
    if (labels != std::vector<int32_t>(5000, -7) || centers != std::vector<double>(4, -7)) std::puts("an output was written");

    const auto fit = [&] {
        if (kstable::KMeans(2, init).n_threads(1 << 30).fit(X, 3, 2).inertia != 1 || *kstable_last_error()) std::puts("wrong fit");
    };
    std::thread other(fit);
    fit(), other.join();
}
