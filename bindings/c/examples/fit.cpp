// fit_cpp ROWS N D K MAX_ITER LABELS: cluster raw float32 rows from the first K, and write int32 labels.
#include <chrono>
#include <cstdio>
#include <fstream>
#include <kstable.hpp>

int main(int argc, char** argv) try {
    if (argc != 7) throw std::invalid_argument("usage: fit_cpp ROWS N D K MAX_ITER LABELS");
    const long n = std::stol(argv[2]), d = std::stol(argv[3]), k = std::stol(argv[4]);
    std::vector<float> X(n * d);
    if (!std::ifstream(argv[1], std::ios::binary).read(reinterpret_cast<char*>(X.data()), 4 * n * d))
        throw std::runtime_error(std::string("cannot read ") + argv[1]);

    const auto start = std::chrono::steady_clock::now();
    const auto fit = kstable::KMeans(k, X.data()).max_iter(std::stol(argv[5])).fit(X.data(), n, d);
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;

    std::printf("%.17g inertia, %ld iterations, %.6f s\n", fit.inertia, long(fit.n_iter), time.count());
    const auto labels = fit.predict(X.data(), n, d);  // for the same rows, these are fit.labels
    std::ofstream(argv[6], std::ios::binary).write(reinterpret_cast<const char*>(labels.data()), 4 * n);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
