"""What the estimators share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from kstable.backend import Array, Backend, HostArray, is_sparse, on_device_of, to_host
from kstable.backend._arrays import detached, is_array, is_host_bfloat16, namespace
from kstable.backend._storage import ArrayLocation
from kstable.cluster._result import Clustering
from kstable.engine import _measure
from kstable.engine._options import Options
from kstable.estimators._distances import all_distances
from kstable.inputs._conversion import as_table, as_weights, is_table, refuse_masked, with_names
from kstable.inputs._ids import warn_of_ids
from kstable.inputs._seed import SeedLike
from kstable.inputs._table import Table
from kstable.metrics._definition import CodedTable, Coding, metric_named


class CentroidEstimator(TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """What an estimator can do once it has centres."""

    backend: str | Backend
    # For pickles from before these, and for centres that the user sets with no fit.
    metric: str = "euclidean"
    nan_policy: str = "raise"
    n_threads: int | None = None
    _coding: Coding | None = None

    def _options(self, **more: Any) -> Options:
        names = "backend", "n_threads", "metric", "nan_policy"
        return Options.of({name: getattr(self, name) for name in names} | more)

    def _checked(self, X: Any, *, reset: bool) -> Table:
        """``X`` after scikit-learn's checks, with its type and its array library kept."""
        if is_table(X):
            X = as_table(X, "X").values
        if not reset and self._is_as_fitted(X):  # then those checks would find nothing, slowly
            return Table(X)
        X = with_names(X).values  # with any vectors spread out
        if (
            hasattr(X, "columns")
            or (is_array(X) and not isinstance(X, np.ndarray))
            or is_host_bfloat16(X)
        ):
            if reset:
                warn_of_ids(X)
            table = as_table(X, "X", as_stored=True)
            validate_data(self, detached(X), reset=reset, skip_check_array=True)
            return table
        if self.nan_policy != "omit":
            refuse_masked(Table(X), "X")
        if np.ma.is_masked(X) or (isinstance(X, np.ndarray) and X.dtype.kind == "V"):
            X = as_table(X, "X").values
        elif self.nan_policy == "omit" and not is_sparse(X):
            with suppress(TypeError, ValueError):  # scikit-learn has its own words for bad input
                X = as_table(X, "X").values
        # The backend finds NaN on its own pass, and the message then names the cell.
        checks = {"dtype": "numeric", "ensure_all_finite": False, "accept_sparse": "csr"}
        return Table(validate_data(self, X, reset=reset, **checks))

    def _is_as_fitted(self, X: Any) -> bool:
        plain = type(X) is np.ndarray and X.dtype.kind == "f" and X.size > 0
        same = plain and X.shape[1:] == (getattr(self, "n_features_in_", 0),)
        return same and not hasattr(self, "feature_names_in_")

    def _adopt(self, fit: Clustering, table: Table) -> None:
        self._coding = fit._coding
        self._exact_centers = fit._exact_centers
        self.cluster_centers_ = centers_like(table.values, fit.centers)
        # Later edits of the centres are told by this. Wide ones are large, so it is seldom a copy.
        shared = fit.centers is fit._exact_centers
        self._fitted_centers = None if shared else to_host(self.cluster_centers_).copy()
        self.labels_ = fit.labels.copy() if isinstance(fit.labels, np.ndarray) else fit.labels
        self.inertia_ = fit.inertia
        self.n_iter_ = fit.n_iter

    def _coded(self, X: Any) -> tuple[CodedTable, HostArray]:
        """New rows, and the exact centres behind ``cluster_centers_``, unless those were edited."""
        if not hasattr(self, "cluster_centers_"):
            check_is_fitted(self)
        coding = self._coding or Coding(metric_named(self.metric)(self.metric))
        shown = to_host(self.cluster_centers_)
        centers = getattr(self, "_exact_centers", None)
        fitted = getattr(self, "_fitted_centers", None)
        if centers is None or not np.array_equal(
            centers.astype(shown.dtype, copy=False) if fitted is None else fitted,
            shown,
            equal_nan=True,
        ):
            centers = coding.metric.coded_centers(coding, shown, "the array of centres")
        return coding.encoded(self._checked(X, reset=False), "X"), centers

    def predict(self, X: Any) -> Array:
        """The nearest centre of each row of ``X``."""
        table, centers = self._coded(X)
        return _measure.nearest(table, "X", centers, self._options())

    def transform(self, X: Any) -> Array:
        """The (n, k) distances from the rows of ``X`` to the centres; by angle, 1 - cos."""
        table, centers = self._coded(X)
        with on_device_of(table.values):
            return all_distances(table, centers, _is_float32(table.values))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the inertia of the rows of ``X`` under their nearest centres."""
        table, centers = self._coded(X)
        weights = as_weights(sample_weight, table.values.shape[0])
        return -_measure.inertia(table, centers, weights, self._options())

    def get_feature_names_out(self, input_features: Any = None) -> HostArray:
        """The names of the columns of `transform`: kmeans0, kmeans1 and so on."""
        return distance_names(self, input_features)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.nan_policy == "omit"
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


def distance_names(estimator: Any, input_features: Any) -> HostArray:
    check_is_fitted(estimator)
    OneToOneFeatureMixin.get_feature_names_out(estimator, input_features)  # which checks them
    prefix = type(estimator).__name__.lower()
    return np.array(
        [f"{prefix}{j}" for j in range(estimator.cluster_centers_.shape[0])], dtype=object
    )


def as_rng(random_state: SeedLike) -> Any:
    """An integer means what it does to kstable's functions, and None is NumPy's global state."""
    return check_random_state(None) if random_state is None else random_state


def _is_float32(X: Array) -> bool:
    """NumPy's bfloat16 counts, since it has no arithmetic of its own."""
    return is_host_bfloat16(X) or bool(X.dtype == namespace(X).float32)


def centers_like(X: Array, centers: Array) -> Array:
    """A writable copy, in float32 if ``X`` is."""
    xp = ArrayLocation.of(X).xp
    with on_device_of(X):
        return xp.astype(centers, xp.float32 if _is_float32(X) else centers.dtype, copy=True)
