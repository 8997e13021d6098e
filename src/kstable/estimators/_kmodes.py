"""`KModes`."""

from typing import Any, Self

from kstable.backend import Array, Backend
from kstable.cluster._kmodes import kmodes
from kstable.estimators._categories import CategoryEstimator
from kstable.inputs._seed import SeedLike


class KModes(CategoryEstimator):
    """`kstable.kmodes` as a scikit-learn estimator, in place of the kmodes package's.

    Parameters
    ----------
    n_clusters : int
    metric, center, missing, init, n_init, max_iter, backend, n_threads
        As in `kstable.kmodes`.
    random_state
        As in scikit-learn.
    verbose : int
        If not 0, draw a progress bar.
    n_jobs : int, optional
        Another name for ``n_threads``.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_, n_features_in_, feature_names_in_
        As in `KMeans`. The centres are in the table's own values.
    cluster_centroids_, cost_
        Other names for the centres and the inertia.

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
        random_state: SeedLike = None,
        backend: str | Backend = "auto",
        verbose: int = 0,
        n_jobs: int | None = None,
        n_threads: int | None = None,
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
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of ``X``. ``y`` is ignored."""
        self._fit_by(kmodes, X, sample_weight=sample_weight)
        return self

    @property
    def cluster_centroids_(self) -> Array:
        return self.cluster_centers_

    @cluster_centroids_.setter
    def cluster_centroids_(self, centers: Array) -> None:
        self.cluster_centers_ = centers
