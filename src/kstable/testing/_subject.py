"""The backend under test, and the data that it is tried on."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from kstable.backend import Array, Backend, Data, HostArray, resolve, to_host
from kstable.cluster._kmeans import kmeans
from kstable.cluster._result import Clustering
from kstable.engine._loading import loaded
from kstable.metrics._euclidean import EUCLIDEAN
from kstable.testing import _reference


def blobs(n: int, d: int, k: int, seed: int = 0) -> HostArray:
    """Groups that overlap, so that rows keep moving for some iterations."""
    rng = np.random.default_rng([n, d, k, seed])
    centers: HostArray = rng.normal(size=(k, d)) / d**0.5
    return rng.normal(size=(n, d)) + centers[rng.integers(k, size=n)]


class Subject:
    backend: str | Backend
    # (n, d, k), each just past a size at which some kernel changes its ways.
    _shapes: Sequence[tuple[int, int, int]] = (
        (1, 1, 1),
        (67, 1, 3),
        (259, 3, 17),
        (130, 17, 5),
        (301, 129, 33),
    )

    def asarray(self, values: HostArray) -> Array:
        """``values`` as the kind of array that the backend is to be given."""
        return values

    def _backend(self) -> Backend:
        return resolve(self.backend, self.asarray(np.zeros((1, 1))))

    def _loaded(self, X: HostArray) -> AbstractContextManager[Data]:
        return loaded(EUCLIDEAN.encoded(self.asarray(X), "X"), "X", self._backend(), None)

    def _fit(self, X: HostArray, k: int, **options: Any) -> Clustering:
        options = {"backend": self.backend, "algorithm": "lloyd", **options}
        return kmeans(self.asarray(X), k, **options)

    def _check_lloyd(
        self, X: HostArray, init: HostArray, weights: Any = None, max_iter: int = 300
    ) -> None:
        fit = self._fit(X, len(init), init=init, sample_weight=weights, max_iter=max_iter)
        expected = _reference.lloyd(X, init, weights, max_iter)
        case = f"{X.dtype} {X.shape}, k = {len(init)}"
        assert_array_equal(to_host(fit.labels), expected.labels, case)
        assert_equal(fit.n_iter, expected.n_iter, case)
        assert_allclose(to_host(fit.centers), expected.centers, 1e-14, 1e-14, err_msg=case)
        assert_allclose(fit.inertia, expected.inertia, 1e-12, 1e-24, err_msg=case)
        assert_array_equal(to_host(fit.predict(self.asarray(X))), expected.labels, case)
