"""k-modes, against plain code that counts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from kstable.backend import HostArray, to_host
from kstable.backend._storage import ArrayLocation
from kstable.cluster._kmodes import kmodes
from kstable.testing._reference import Fit
from kstable.testing._subject import Subject


def reference(
    X: HostArray, init: HostArray, metric: str, center: str, weights: HostArray, max_iter: int
) -> Fit:
    """k-modes on codes from 0, with -1 for a gap."""
    codes = np.arange(X.max() + 1)
    apart = np.abs(codes[:, None] - codes)

    def vote(weights: HostArray, otherwise: Any) -> HostArray:
        votes = np.stack([weights @ (code == X) for code in codes], axis=1)
        best = (votes @ apart).argmin(axis=1) if center == "median" else votes.argmax(axis=1)
        return np.asarray(np.where(votes.any(axis=1), best, otherwise))

    def distances(centers: HostArray) -> HostArray:
        gaps = (np.abs(X - center).clip(0, 2 if metric == "asd" else 1) for center in centers)
        return np.stack([(gap * (X >= 0)).sum(axis=1) for gap in gaps], axis=1)

    whole = vote(np.ones(len(X)), 0)
    centers = np.where(init < 0, whole, init)
    n_iter = 0
    settled = False
    while not settled and n_iter < max_iter:
        found = distances(centers)
        labels = found.argmin(axis=1)
        far = found.min(axis=1) * (weights > 0)
        for j in np.flatnonzero(np.bincount(labels, weights, len(init)) == 0):
            if far.any():
                labels[far.argmax()] = j
                far[far.argmax()] = 0
        shares = [weights * (labels == j) for j in range(len(init))]
        new = np.array([vote(w, whole) if w.any() else centers[j] for j, w in enumerate(shares)])
        centers, n_iter, settled = new, n_iter + 1, np.array_equal(new, centers)
    found = distances(centers)
    cost = weights @ found.min(axis=1) / (X.shape[1] if metric == "asd" else 1)
    return Fit(labels=found.argmin(axis=1), centers=centers, inertia=cost, n_iter=n_iter)


def groups(n: int, d: int, k: int, levels: int, gaps: float, seed: int = 0) -> HostArray:
    rng = np.random.default_rng([n, d, seed])
    X = rng.integers(levels, size=(k, d))[rng.integers(k, size=n)]
    X = np.where(rng.random((n, d)) < 0.7, rng.integers(levels, size=(n, d)), X)
    return np.where(rng.random((n, d)) < gaps, -1, X).astype(np.int16)


_KINDS = (
    ("asd", "median", 3),
    ("asd", "mode", 3),
    ("matching", "mode", 4),
    ("matching", "mode", 9),
)


class CategoryChecks(Subject):
    # (n, d, k): under a word, past a word, and past a vector of words
    _category_shapes: tuple[tuple[int, int, int], ...] = ((270, 5, 7), (70, 65, 3), (19, 2200, 4))

    def _cases(self) -> Iterator[tuple[HostArray, int, dict[str, Any]]]:
        for n, d, k in self._category_shapes:
            for metric, center, levels in _KINDS:
                options = {"metric": metric, "center": center, "missing": -1, "max_iter": 8}
                yield groups(n, d, k, levels, 0.2), k, options

    def _check_modes(self, X: HostArray, init: HostArray, weights: Any, **options: Any) -> None:
        given = {"init": init, "sample_weight": weights, "backend": self.backend}
        fit = kmodes(self.asarray(X), len(init), **given, **options)
        counts = np.ones(len(X)) if weights is None else weights
        kind = options["metric"], options["center"]
        expected = reference(X, init, *kind, counts, options["max_iter"])
        assert_array_equal(to_host(fit.labels), expected.labels, f"{kind} {X.shape}")
        assert_array_equal(to_host(fit.centers), expected.centers)
        assert_equal(fit.n_iter, expected.n_iter)
        assert_allclose(fit.inertia, expected.inertia, rtol=1e-14)
        assert_array_equal(to_host(fit.predict(self.asarray(X))), expected.labels)
        assert_equal(ArrayLocation.of(fit.centers), ArrayLocation.of(self.asarray(X)))

    def test_k_modes_follows_the_definition(self) -> None:
        for X, k, options in self._cases():
            self._check_modes(X, X[:k], None, **options)

    def test_k_modes_with_weights_and_starts_that_leave_clusters_empty(self) -> None:
        for X, k, options in self._cases():
            weights = np.random.default_rng(0).choice([0, 0.25, 1, 3, 1001], len(X))
            self._check_modes(X, X[np.arange(k) // 3], weights, **options)

    def test_k_modes_seeds_as_the_portable_backend_does(self) -> None:
        for number, (X, k, options) in enumerate(self._cases()):
            options |= {"init": ("k-means++", "random", "cao")[number % 3], "n_init": 3, "rng": 0}
            fit = kmodes(self.asarray(X), k, backend=self.backend, n_threads=3, **options)
            expected = kmodes(X, k, backend="portable", **options)
            assert_array_equal(to_host(fit.labels), expected.labels)
            assert_equal(fit.inertia, expected.inertia)
