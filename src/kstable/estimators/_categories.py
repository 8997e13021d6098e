"""What `KModes` and `KPrototypes` share, with the spellings of the kmodes package."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from kstable.backend import Array, Backend, HostArray, to_host
from kstable.backend._arrays import is_array
from kstable.backend._sparse import densified
from kstable.cluster._result import Clustering
from kstable.engine import _measure
from kstable.engine._options import Options
from kstable.estimators._base import all_or_nothing, as_rng, distance_names
from kstable.estimators._distances import category_distances
from kstable.inputs._conversion import as_weights, is_table, with_names


class CategoryEstimator(TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    backend: str | Backend
    # For pickles from before these parameters.
    verbose: int = 0
    n_jobs: int | None = None
    n_threads: int | None = None

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """scikit-learn's checks, on the side: its conversion would turn NaN and 1 into text."""
        values = with_names(X).values if is_table(X) else X
        cells = densified(values, "X", "a metric of categories")
        foreign = hasattr(cells, "columns") or (
            is_array(cells) and not isinstance(cells, np.ndarray)
        )
        options = {} if foreign else {"dtype": None, "ensure_all_finite": False}
        validate_data(self, cells, reset=reset, skip_check_array=foreign, **options)
        return X

    def _threads(self) -> int | None:
        """As in joblib, a negative ``n_jobs`` leaves it to the machine."""
        jobs = self.n_jobs if self.n_jobs is None or self.n_jobs >= 0 else None
        return jobs if self.n_threads is None else self.n_threads

    def _fit_by(self, function: Callable[..., Clustering], X: Any, **more: Any) -> None:
        options = self.get_params(deep=False) | {"n_threads": self._threads(), **more}
        k = options.pop("n_clusters")
        rng = as_rng(options.pop("random_state"))
        options["progress"], _ = bool(options.pop("verbose")), options.pop("n_jobs")
        with all_or_nothing(self):
            fit = function(self._checked(X, reset=True), k, rng=rng, **options)
        self._fit = fit
        self.inertia_ = fit.inertia
        self.n_iter_ = fit.n_iter
        self.cluster_centers_, self.labels_ = (
            array.copy() if isinstance(array, np.ndarray) else array
            for array in (fit.centers, fit.labels)
        )

    @property
    def cost_(self) -> float:
        return self.inertia_

    def _current(self) -> Clustering:
        """The fit, with the centres that the user has changed."""
        check_is_fitted(self)
        fit = self._fit
        shown = self.cluster_centers_
        if np.array_equal(to_host(shown) if is_array(shown) else shown, to_host(fit.centers)):
            return fit
        centers = fit._coding.metric.coded_centers(fit._coding, shown, "cluster_centers_")
        return replace(fit, _exact_centers=centers.copy())

    def predict(self, X: Any) -> Array:
        """The nearest centre of each row of ``X``."""
        fit = self._current()
        rows = self._checked(X, reset=False)
        return fit.predict(rows, backend=self.backend, n_threads=self._threads())

    def transform(self, X: Any) -> Array:
        """The (n, k) distances from the rows of ``X`` to the centres, as ``inertia_`` adds them."""
        fit = self._current()
        table = fit._coded(self._checked(X, reset=False), "X")
        return category_distances(table, fit._exact_centers, Options(self.backend, self._threads()))

    def get_feature_names_out(self, input_features: Any = None) -> HostArray:
        """The names of the columns of `transform`, such as kmodes0 and kmodes1."""
        return distance_names(self, input_features)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the weighted sum of the distances to the nearest centres."""
        fit = self._current()
        table = fit._coded(self._checked(X, reset=False), "X")
        weights = as_weights(sample_weight, table.values.shape[0])
        options = Options(self.backend, self._threads())
        return -_measure.inertia(table, fit._exact_centers, weights, options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = inputs.categorical = True
        return tags
