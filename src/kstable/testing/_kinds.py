"""Angles, sparse rows, gaps and mixed columns, against plain float64 code."""

from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_equal, assert_raises_regex

from kstable.backend import HostArray, tie_tolerance, to_host
from kstable.cluster._kmeans import kmeans
from kstable.cluster._kprototypes import kprototypes
from kstable.cluster._result import Clustering
from kstable.testing._reference import Fit
from kstable.testing._subject import Subject, blobs

_SHAPE = 130, 17, 5


def _lloyd(distances: Any, center: Any, init: HostArray, weights: HostArray, max_iter: int) -> Fit:
    """``distances(centers)`` is (n, k), and ``center(weights)`` is that of the weighted rows."""

    def nearest(found: HostArray) -> HostArray:
        limit = found.min(axis=1, keepdims=True) * (1 + tie_tolerance(init.shape[1]))
        return np.asarray((found <= limit).argmax(axis=1))

    centers = init
    n_iter = 0
    settled = False
    while not settled and n_iter < max_iter:
        labels = nearest(found := distances(centers))
        far = np.where((weights > 0) & (found.min(axis=1) > 1e-25), found.min(axis=1), 0)
        for j in np.flatnonzero(np.bincount(labels, weights, len(init)) == 0):
            if far.any():
                row = np.argmax(far >= far.max() * (1 - tie_tolerance(init.shape[1])))
                labels[row] = j
                far[row] = 0
        shares = [weights * (labels == j) for j in range(len(init))]
        new = np.array([center(w) if w.any() else centers[j] for j, w in enumerate(shares)])
        centers, n_iter, settled = new, n_iter + 1, np.array_equal(new, centers)
    found = distances(centers)
    return Fit(
        labels=nearest(found), centers=centers, inertia=weights @ found.min(axis=1), n_iter=n_iter
    )


def spherical(
    X: HostArray, init: HostArray, centered: bool, weights: HostArray, max_iter: int
) -> Fit:
    def unit(rows: HostArray) -> HostArray:
        rows = rows - centered * rows.mean(axis=-1, keepdims=True)
        return np.asarray(rows / np.linalg.norm(rows, axis=-1, keepdims=True))

    def distances(centers: HostArray) -> HostArray:  # 1 - cos, without its cancellation
        return np.stack([((rows - center) ** 2).sum(axis=1) / 2 for center in centers], axis=1)

    rows = unit(X.astype(np.float64))
    return _lloyd(distances, lambda w: unit(w @ rows), unit(init.astype(float)), weights, max_iter)


def prototypes(
    X: HostArray,
    init: HostArray,
    categorical: HostArray,
    gamma: float,
    weights: HostArray,
    max_iter: int,
) -> Fit:
    """NaN is a gap, and the ``categorical`` columns hold codes from 0."""
    there = ~np.isnan(X)

    def distances(centers: HostArray) -> HostArray:
        costs = (
            np.where(categorical, gamma * (center != X), (X - center) ** 2) for center in centers
        )
        return np.stack([np.where(there, cost, 0).sum(axis=1) for cost in costs], axis=1)

    def center(w: HostArray, otherwise: HostArray) -> HostArray:
        found = otherwise.copy()
        for c in np.flatnonzero(w @ there):
            values = X[there[:, c], c]
            present = w[there[:, c]]
            votes = np.bincount(values.astype(int), present) if categorical[c] else None
            found[c] = np.average(values, weights=present) if votes is None else votes.argmax()
        return found

    whole = center(np.ones(len(X)), np.zeros(X.shape[1]))
    first = np.where(np.isnan(init), whole, init)
    return _lloyd(distances, lambda w: center(w, whole), first, weights, max_iter)


def with_gaps(X: HostArray, share: float, seed: int = 0) -> HostArray:
    """Every row and every column keeps a value."""
    gaps = np.random.default_rng(seed).random(X.shape) < share
    gaps[np.arange(len(X)), np.arange(len(X)) % X.shape[1]] = gaps[-1] = False
    return np.where(gaps, np.nan, X)


def _weightings(n: int) -> list[HostArray]:
    return [np.ones(n), np.random.default_rng(0).choice([0, 0.25, 1, 3], n)]


class KindChecks(Subject):
    def _check_same(self, fit: Clustering, expected: Fit, X: Any) -> None:
        assert_array_equal(to_host(fit.labels), expected.labels)
        assert_equal(fit.n_iter, expected.n_iter)
        assert_allclose(to_host(fit.centers).astype(float), expected.centers, 1e-12, 1e-13)
        assert_allclose(fit.inertia, expected.inertia, 1e-11, 1e-24)
        assert_array_equal(to_host(fit.predict(X)), expected.labels)

    def _has(self, metric: str) -> bool:
        return metric in (self._backend().metric_names or [metric])

    def test_cosine_and_correlation_are_spherical_k_means(self) -> None:
        (n, d, k) = _SHAPE
        lengths = np.random.default_rng(0).lognormal
        X = blobs(n, d, k) * lengths(0, 3, (n, 1))
        for metric, weights in zip(("cosine", "correlation"), _weightings(n), strict=True):
            fit = self._fit(X, k, init=X[:k], metric=metric, sample_weight=weights)
            expected = spherical(X, X[:k], metric == "correlation", weights, 300)
            self._check_same(fit, expected, self.asarray(X))

    def test_sparse_rows_get_the_labels_of_dense_ones(self) -> None:
        from scipy.sparse import csr_array

        n, d, k = _SHAPE
        X = np.where(np.abs(values := blobs(n, d, k)) > 1.2, values, 0)
        for weights in _weightings(n):
            options: dict[str, Any] = {"init": X[:k], "sample_weight": weights}
            fit = kmeans(csr_array(X), k, backend=self.backend, **options)
            dense = kmeans(X, k, backend="portable", **options)
            expected = Fit(
                labels=dense.labels,
                centers=dense.centers,
                inertia=dense.inertia,
                n_iter=dense.n_iter,
            )
            self._check_same(fit, expected, csr_array(X))

    def test_gaps_are_omitted_or_refused_by_name(self) -> None:
        n, d, k = _SHAPE
        X = with_gaps(blobs(n, d, k), 0.3)
        if not self._has("euclidean with gaps"):
            with assert_raises_regex(ValueError, "no kernel for the metric 'euclidean with gaps'"):
                self._fit(X, k, nan_policy="omit", backend=self._backend())
            return
        for weights, init in zip(_weightings(n), (X[:k], X[np.arange(k) // 2]), strict=True):
            fit = self._fit(X, k, init=init, nan_policy="omit", sample_weight=weights)
            expected = prototypes(X, init, np.zeros(d, bool), 0, weights, 300)
            self._check_same(fit, expected, self.asarray(X))

    def test_mixed_columns_are_k_prototypes_or_refused_by_name(self) -> None:
        n, d, k = _SHAPE
        X = blobs(n, d, k)
        categorical = np.arange(d) % 3 == 1
        X = with_gaps(np.where(categorical, np.digitize(X, [-1, 0, 0.5]), X), 0.2)
        options: dict[str, Any] = {
            "categorical": categorical,
            "gamma": 1.5,
            "init": X[:k],
            "backend": self._backend(),
        }
        if not self._has("mixed"):
            with assert_raises_regex(ValueError, "no kernel for the metric 'mixed'"):
                kprototypes(self.asarray(X), k, **options)
            return
        for weights in _weightings(n):
            fit = kprototypes(self.asarray(X), k, sample_weight=weights, **options)
            self._check_same(
                fit, prototypes(X, X[:k], categorical, 1.5, weights, 300), self.asarray(X)
            )
