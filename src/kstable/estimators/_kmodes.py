"""`KModes`."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from kstable.backend import Array, Backend
from kstable.backend._arrays import is_array
from kstable.cluster._kmodes import kmodes
from kstable.estimators._base import all_or_nothing, as_rng
from kstable.inputs._conversion import densified
from kstable.inputs._table import Table


class KModes(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """`kstable.kmodes` as a scikit-learn estimator.

    Parameters
    ----------
    n_clusters : int
    metric, center, missing, init, n_init, max_iter, backend
        As in `kstable.kmodes`.
    random_state
        As in scikit-learn.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_, n_features_in_, feature_names_in_
        As in `KMeans`. The centres are in the table's own values.

    Examples
    --------
    >>> from kstable import KModes
    >>> KModes(2, init="cao").fit([["a", "x"], ["a", "x"], ["b", "y"]]).cluster_centers_.tolist()
    [['a', 'x'], ['b', 'y']]
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: str | None = None,
        center: str | None = None,
        missing: Any = None,
        init: Any = "k-means++",
        n_init: int = 10,
        max_iter: int = 300,
        random_state: Any = None,
        backend: str | Backend = "auto",
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.center = center
        self.missing = missing
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state
        self.backend = backend

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """scikit-learn's checks, on the side: its conversion would turn NaN and 1 into text."""
        cells = densified(X.values if isinstance(X, Table) else X, "X")
        foreign = is_array(cells) and not isinstance(cells, np.ndarray)
        options = {} if foreign else {"dtype": None, "ensure_all_finite": False}
        validate_data(self, cells, reset=reset, skip_check_array=foreign, **options)
        return X

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of ``X``. ``y`` is ignored."""
        options = self.get_params(deep=False)
        k, rng = options.pop("n_clusters"), as_rng(options.pop("random_state"))
        with all_or_nothing(self):
            X = self._checked(X, reset=True)
            fit = kmodes(X, k, sample_weight=sample_weight, rng=rng, progress=False, **options)
        self._fit, self.inertia_, self.n_iter_ = fit, fit.inertia, fit.n_iter
        self.cluster_centers_, self.labels_ = (
            own.copy() if isinstance(own, np.ndarray) else own for own in (fit.centers, fit.labels)
        )
        return self

    def predict(self, X: Any) -> Array:
        """The nearest centre of each row of ``X``."""
        check_is_fitted(self)
        return self._fit.predict(self._checked(X, reset=False), backend=self.backend)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.sparse = inputs.allow_nan = inputs.string = inputs.categorical = True
        return tags
