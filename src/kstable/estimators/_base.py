"""What the estimators share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from kstable.backend import Array, Backend, HostArray, on_device_of, to_host
from kstable.backend._arrays import detached, is_array, namespace
from kstable.backend._storage import ArrayLocation
from kstable.cluster._result import Clustering
from kstable.engine import _measure
from kstable.engine._options import Options
from kstable.estimators._distances import all_distances
from kstable.inputs._conversion import as_table, as_weights, densified
from kstable.inputs._table import Table
from kstable.metrics._definition import CodedTable
from kstable.metrics._euclidean import EUCLIDEAN


class CentroidEstimator(TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """What an estimator can do once it has centres."""

    backend: str | Backend

    def _checked(self, X: Any, *, reset: bool) -> CodedTable:
        """``X`` after scikit-learn's checks, with its type and its array library kept."""
        if isinstance(X, Table):
            X = as_table(X, "X").values
        if is_array(X) and not isinstance(X, np.ndarray):
            table = EUCLIDEAN.encoded(X, "X")
            validate_data(self, detached(X), reset=reset, skip_check_array=True)
            return table
        X = densified(X, "X")
        if np.ma.is_masked(X):
            as_table(X, "X")
        # The backend finds NaN on its own pass, and the message then names the cell.
        values = validate_data(self, X, reset=reset, dtype="numeric", ensure_all_finite=False)
        names = getattr(self, "feature_names_in_", None)
        return EUCLIDEAN.encoded(Table(values, None, None if names is None else list(names)), "X")

    def _adopt(self, fit: Clustering, table: Table) -> None:
        self._exact_centers = fit._exact_centers
        self.cluster_centers_ = _like(table.values, fit.centers)
        self.labels_ = fit.labels.copy() if isinstance(fit.labels, np.ndarray) else fit.labels
        self.inertia_ = fit.inertia
        self.n_iter_ = fit.n_iter

    def _centers(self) -> HostArray:
        """The float64 centres behind ``cluster_centers_``, unless the user has changed those."""
        check_is_fitted(self)
        shown = to_host(self.cluster_centers_)
        exact = getattr(self, "_exact_centers", shown)
        return exact if np.array_equal(exact.astype(shown.dtype), shown) else shown

    def predict(self, X: Any) -> Array:
        """The nearest centre of each row of ``X``."""
        centers = self._centers()
        return _measure.nearest(self._checked(X, reset=False), "X", centers, Options(self.backend))

    def transform(self, X: Any) -> Array:
        """The (n, k) distances from the rows of ``X`` to the centres."""
        centers = self._centers()
        table = self._checked(X, reset=False)
        with on_device_of(table.values):
            return all_distances(table, centers, _is_float32(table.values))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the weighted sum of squared distances to the nearest centres."""
        centers = self._centers()
        table = self._checked(X, reset=False)
        weights = as_weights(sample_weight, table.values.shape[0])
        return -_measure.inertia(table, centers, weights, Options(self.backend))

    def get_feature_names_out(self, input_features: Any = None) -> HostArray:
        """The names of the columns of `transform`: kmeans0, kmeans1 and so on."""
        k, prefix = len(self._centers()), type(self).__name__.lower()
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)  # which checks them
        return np.array([f"{prefix}{j}" for j in range(k)], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@contextmanager
def all_or_nothing(estimator: Any) -> Iterator[None]:
    """A failed fit must not leave the estimator half fitted."""
    before = estimator.__dict__.copy()
    try:
        yield
    except BaseException:
        estimator.__dict__ = before
        raise


def as_rng(random_state: Any) -> Any:
    """An integer means what it does to kstable's functions, and None is NumPy's global state."""
    return check_random_state(None) if random_state is None else random_state


def _is_float32(X: Array) -> bool:
    return bool(X.dtype == namespace(X).float32)


def _like(X: Array, centers: Array) -> Array:
    """A writable copy, in float32 if ``X`` is."""
    xp = ArrayLocation.of(X).xp
    with on_device_of(X):
        return xp.astype(centers, xp.float32 if _is_float32(X) else centers.dtype, copy=True)
