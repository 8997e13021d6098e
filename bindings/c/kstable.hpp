// kstable for C++11 and later:  auto fit = kstable::KMeans(k, init).fit(X, n, d);
#ifndef KSTABLE_HPP
#define KSTABLE_HPP

#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

#include "kstable.h"

namespace kstable {

struct Error : std::runtime_error {
    kstable_status status;
    Error(kstable_status own, const std::string& message) : runtime_error(message), status(own) {}
};

namespace detail {

inline void check(kstable_status status) {
    if (status != KSTABLE_OK) throw Error(status, kstable_last_error());
}

// The cells of a table, once its sizes are known to be fit to allocate by.
inline std::size_t cells(std::int64_t rows, std::int64_t columns) {
    if (rows < 1 || columns < 1 || rows >= INT32_MAX || columns >= INT32_MAX)
        throw Error(KSTABLE_BAD_ARGUMENT, "n, d and k must be positive and below 2^31");
    return static_cast<std::size_t>(rows * columns);
}

template <typename... Rest> kstable_status fit(const float* X, Rest... rest) { return kstable_fit_f32(X, rest...); }
template <typename... Rest> kstable_status fit(const double* X, Rest... rest) { return kstable_fit_f64(X, rest...); }
template <typename... Rest> kstable_status predict(const float* X, Rest... rest) { return kstable_predict_f32(X, rest...); }
template <typename... Rest> kstable_status predict(const double* X, Rest... rest) { return kstable_predict_f64(X, rest...); }

}  // namespace detail

struct Fit : kstable_summary {
    std::vector<std::int32_t> labels;
    std::vector<double> centers;  // k by d
    std::int64_t k, d;

    // The labels of n more rows, of float or double.
    template <typename T>
    std::vector<std::int32_t> predict(const T* X, std::int64_t n, std::int64_t columns, int n_threads = 0) const {
        if (columns != d || centers.size() != detail::cells(k, d))
            throw Error(KSTABLE_BAD_ARGUMENT, "X has " + std::to_string(columns) + " columns, but the fit has " + std::to_string(d));
        std::vector<std::int32_t> found(detail::cells(n, 1));
        detail::check(detail::predict(X, n, d, k, centers.data(), n_threads, found.data()));
        return found;
    }
};

class KMeans {
public:
    // `init` has k rows. A pointer is read by `fit`, and must last until then; a vector is copied.
    KMeans(std::int64_t k, const float* init) : k_(k), floats_(init) {}
    KMeans(std::int64_t k, const double* init) : k_(k), doubles_(init) {}
    template <typename T> KMeans(std::int64_t k, const std::vector<T>& init) : k_(k), copy_(init.begin(), init.end()) {}

    KMeans& max_iter(std::int64_t limit) { return max_iter_ = limit, *this; }
    KMeans& n_threads(int count) { return n_threads_ = count, *this; }

    // X is n by d, of float or double.
    template <typename T> Fit fit(const T* X, std::int64_t n, std::int64_t d) const {
        const std::size_t size = detail::cells(k_, d);
        Fit found;
        found.k = k_, found.d = d, found.centers = copy_;
        if (k_ > n) throw Error(KSTABLE_BAD_ARGUMENT, "k is more than the number of rows");
        if (floats_) found.centers.assign(floats_, floats_ + size);
        if (doubles_) found.centers.assign(doubles_, doubles_ + size);
        if (found.centers.size() != size)
            throw Error(KSTABLE_BAD_ARGUMENT, "init has " + std::to_string(found.centers.size()) + " values, but k * d is " + std::to_string(size));
        found.labels.resize(detail::cells(n, 1));
        double* centers = found.centers.data();
        detail::check(detail::fit(X, n, d, k_, centers, max_iter_, n_threads_, found.labels.data(), centers, &found));
        return found;
    }

private:
    std::int64_t k_, max_iter_ = 300;
    const float* floats_ = nullptr;
    const double* doubles_ = nullptr;
    std::vector<double> copy_;
    int n_threads_ = 0;
};

}  // namespace kstable
#endif
