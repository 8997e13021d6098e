"""`KPrototypes`."""

from typing import Any, Self

import numpy as np

from kstable.backend import Array, Backend, HostArray
from kstable.cluster._kprototypes import kprototypes
from kstable.estimators._categories import CategoryEstimator
from kstable.inputs._seed import SeedLike


class KPrototypes(CategoryEstimator):
    """`kstable.kprototypes` as a scikit-learn estimator, in place of the kmodes package's.

    Parameters
    ----------
    n_clusters : int
    categorical, gamma, missing, init, n_init, max_iter, backend, n_threads
        As in `kstable.kprototypes`. ``categorical`` may also be given to `fit`.
    random_state, verbose, n_jobs
        As in `KModes`.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_, n_features_in_, feature_names_in_, cost_
        As in `KModes`.
    gamma_ : float
        The weight of the categories that was used.
    cluster_centroids_ : array
        A copy of the centres with the numbers first, as the kmodes package has them.

    Examples
    --------
    >>> from kstable import KPrototypes
    >>> X = [[7, 1.0], [7, 3.0], [8, 9.0]]
    >>> model = KPrototypes(2, init="Cao", gamma=1, random_state=0).fit(X, categorical=[0])
    >>> model.cluster_centroids_.tolist(), model.cost_
    ([[2.0, 7], [9.0, 8]], 2.0)
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        categorical: Any = None,
        gamma: float | None = None,
        missing: Any = None,
        init: Any = "k-means++",
        n_init: int = 10,
        max_iter: int = 300,
        random_state: SeedLike = None,
        verbose: int = 0,
        n_jobs: int | None = None,
        backend: str | Backend = "auto",
        n_threads: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.categorical = categorical
        self.gamma = gamma
        self.missing = missing
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.backend = backend
        self.n_threads = n_threads

    def fit(
        self, X: Any, y: Any = None, categorical: Any = None, sample_weight: Any = None
    ) -> Self:
        """Cluster the rows of ``X``. ``y`` is ignored."""
        columns = self.categorical if categorical is None else categorical
        self._fit_by(kprototypes, X, categorical=columns, sample_weight=sample_weight)
        self.gamma_ = self._fit._coding.metric.layout.gamma
        return self

    def fit_predict(
        self, X: Any, y: Any = None, categorical: Any = None, sample_weight: Any = None
    ) -> Array:
        """Fit, and return ``labels_``."""
        return self.fit(X, y, categorical, sample_weight).labels_

    def predict(self, X: Any, categorical: Any = None) -> Array:
        """The nearest centre of each row of ``X``. The categories are those of the fit."""
        return super().predict(X)

    @property
    def cluster_centroids_(self) -> HostArray:
        order = np.argsort(np.array(self._fit._coding.metric.layout.levels) > 0, kind="stable")
        return np.asarray(self.cluster_centers_)[:, order]
