"""Large tables, and what is allocated for them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.backend import Metric
from kstable.testing import _reference
from kstable_cpu import CpuBackend
from tests.support import peak_bytes


@pytest.mark.parametrize(("backend", "n"), [("cpu", 250_000), ("portable", 7_000)])
@pytest.mark.filterwarnings("ignore:found .* clusters")
def test_no_table_of_rows_by_centres(backend, n):
    X = np.random.default_rng(0).random((n, 2))
    ks.kmeans(X[:9], 2, backend=backend)
    algorithm = "hartigan" if backend == "cpu" else "lloyd"
    options = {"init": X[:6000], "max_iter": 1, "algorithm": algorithm, "backend": backend}
    fit, peak = peak_bytes(lambda: ks.kmeans(X, 6000, **options))
    assert peak < 100e6  # such a table would take 12 GB, and 336 MB
    assert_array_equal(fit.labels[-500:], _reference.nearest(X[-500:], fit.centers))


def test_uint8_is_never_widened():
    X = np.random.default_rng(0).integers(256, size=(40_000, 500), dtype=np.uint8)
    ks.kmeans(X[:50], 8)
    assert peak_bytes(lambda: ks.kmeans(X, 8, n_init=1, max_iter=3))[1] < X.nbytes / 2


@pytest.mark.slow
def test_more_than_two_billion_values(tmp_path):
    X = np.memmap(tmp_path / "X", np.uint8, "w+", shape=(2**21 + 1, 1024))  # sparse on disk
    X[-1] = 200
    fit = ks.kmeans(X, 2, init=[np.zeros(1024), np.full(1024, 150)])
    assert (np.flatnonzero(fit.labels).tolist(), fit.inertia) == ([2**21], 0)
    assert_array_equal(fit.centers[1], 200)


@pytest.mark.parametrize("d", [4, 200])
def test_bounds_skip_most_distances(d):
    rng = np.random.default_rng(0)
    centers = rng.normal(size=(1, 20, d)) * 10
    X = rng.normal(size=(5000, d)) + centers[0, rng.integers(20, size=5000)]
    runs = CpuBackend().load(X, metric=Metric(), n_threads=1).start(1, 20, None)
    for step in range(10):
        runs.assign(centers + step * 0.01, np.array([0]))
    assert 1 <= runs.labeller.state.n_distances.sum() / (5000 * 20) < 1.5
