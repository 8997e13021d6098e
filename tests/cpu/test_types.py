"""Tables of every element type, read in place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.backend import Metric
from kstable_cpu import CpuBackend
from kstable_cpu._toolchain.signatures import ANY_TYPES, BFLOAT16
from tests import support


@pytest.mark.parametrize("dtype", ANY_TYPES)
@pytest.mark.parametrize(
    ("d", "bounds", "copied"),
    [(3, "hamerly", False), (37, "elkan", False), (37, "elkan", True), (37, "yinyang", False)],
)
def test_cpu_reads_each_type_as_float64(dtype, d, bounds, copied):
    info = np.iinfo(dtype if dtype[0] in "iu" else "i2")
    X = np.random.default_rng(d).integers(info.min, info.max, (300, d), info.dtype)
    X = X.astype(support.module("ml_dtypes").bfloat16 if dtype == BFLOAT16 else dtype)
    expected = ks.kmeans(X.astype(np.float64), 9, n_init=2, rng=0)
    backend = support.cpu(bounds=bounds, widened=False, **support.compact(copied))
    fit = ks.kmeans(X, 9, n_init=2, rng=0, backend=backend)
    assert_array_equal(fit.centers, expected.centers)
    assert_array_equal(fit.predict(X), expected.labels)
    assert fit.inertia == expected.inertia


def test_cpu_reads_every_float16():
    values = np.arange(2**16, dtype=np.uint16).view(np.float16)
    X = values[np.isfinite(values)].reshape(-1, 32)
    found = CpuBackend().load(X, metric=Metric(), n_threads=1)
    squares = found.distances(np.ones((1, 1, 32)), np.zeros((1, len(X)), np.int32))
    assert_allclose(squares[0], ((X.astype(np.float64) - 1) ** 2).sum(axis=1), rtol=1e-14)
    for bad, word in (np.inf, "infinity"), (np.nan, "NaN"):
        X[1000, 7] = bad
        with pytest.raises(ValueError, match=f"{word} at row 1000, column 7"):
            ks.kmeans(X, 2)


def stored_as(X, kind):
    library, name = kind.split()
    if library == "torch":
        return (torch := support.module("torch")).tensor(X).to(getattr(torch, name))
    return X.astype(support.module("ml_dtypes").bfloat16 if name == "bfloat16" else name)


@pytest.mark.parametrize("k", [8, 200])
@pytest.mark.parametrize(
    "kind",
    [
        "numpy float16",
        "numpy bfloat16",
        "numpy int8",
        support.slow("torch float16"),
        support.slow("torch bfloat16"),
    ],
)
def test_narrow_tables_get_no_float32_copy(kind, k):
    X = np.random.default_rng(0).integers(-99, 99, (20_000, 512)).astype(np.float32)
    stored, options = stored_as(X, kind), {"init": X[:k], "max_iter": 2, "algorithm": "lloyd"}
    fit, peak = support.peak_bytes(lambda: ks.kmeans(stored, k, **options))
    assert peak < X.nbytes * 0.7
    assert_array_equal(np.asarray(fit.labels), ks.kmeans(X, k, **options).labels)
    assert support.peak_bytes(lambda: fit.predict(stored))[1] < X.nbytes * 0.7


@pytest.mark.parametrize(
    "kind", ["numpy float16", "numpy bfloat16", support.slow("torch bfloat16")]
)
@pytest.mark.parametrize("shape", [(90, 5), (30, 2000)])
def test_every_analysis_takes_16_bit_floats(kind, shape):
    X = np.random.default_rng(0).integers(-9, 9, shape) + np.arange(shape[0])[:, None] % 3 * 30.0
    stored = stored_as(X, kind)
    for analysis in (
        lambda X: ks.choose_k(X, [2, 3, 4], rng=0).labels,
        lambda X: ks.seco(X, 3, n_runs=20, rng=0)[3].labels,
        lambda X: ks.kmeans(X, 3, rng=0, backend="portable").labels,
        lambda X: ks.kmeans(X, 3, rng=0, metric="cosine").labels,
        lambda X: ks.kmeans(X, 3, rng=0, nan_policy="omit").labels,
        lambda X: ks.KMeans(3, random_state=0).fit(X).transform(X),
        lambda X: ks.silhouette(X, np.arange(shape[0]) % 3).values,
        lambda X: ks.markers(X, np.arange(shape[0]) % 3).table["auc"],
    ):
        assert_allclose(np.asarray(analysis(stored)), analysis(X), rtol=1e-5)
