"""`StableKMeans`."""

from typing import Any, Self

import numpy as np

from kstable.backend import Backend, HostArray
from kstable.estimators._base import CentroidEstimator, all_or_nothing, as_rng
from kstable.inputs._arguments import one_of
from kstable.inputs._seed import SeedLike
from kstable.metrics._definition import metric_names
from kstable.selection.choice._choose import choose_k


class StableKMeans(CentroidEstimator):
    """k-means that picks its own number of clusters, by `kstable.choose_k`.

    Parameters
    ----------
    k_range : sequence of int, optional
        The numbers to try. Those above the number of rows are left out. The default is 2 to 10,
        and up to 50 as far as the data asks.
    rule, n_resamples, n_init, max_iter, backend, metric, nan_policy, n_threads
        As in `kstable.choose_k`.
    random_state
        As in scikit-learn.

    Attributes
    ----------
    n_clusters_ : int
        1 if there are no clusters.
    levels_ : tuple of int
        Up to three numbers of clusters that are worth a look, coarse to fine.
    weak_borders_ : tuple of pairs of int
        Neighbouring clusters that may be one.
    outliers_ : ndarray of int
        The rows that belong to no cluster, and were left out of the fit. They have labels too.
    choice_ : Choice
        The whole result, with the p-value, the stability and the table.
    cluster_centers_, labels_, inertia_, n_iter_, n_features_in_, feature_names_in_
        As in `KMeans`.

    Examples
    --------
    >>> import kstable as ks
    >>> X, _ = ks.datasets.microarray(90, 10, 3, rng=0)
    >>> ks.StableKMeans(range(2, 6), random_state=0).fit(X).n_clusters_
    3
    """

    def __init__(
        self,
        k_range: Any = None,
        *,
        rule: str = "auto",
        n_resamples: int | None = None,
        n_init: int = 10,
        max_iter: int = 300,
        random_state: SeedLike = None,
        backend: str | Backend = "auto",
        metric: str = "euclidean",
        nan_policy: str = "raise",
        n_threads: int | None = None,
    ) -> None:
        self.k_range = k_range
        self.rule = rule
        self.n_resamples = n_resamples
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state
        self.backend = backend
        self.metric = metric
        self.nan_policy = nan_policy
        self.n_threads = n_threads

    @property
    def levels_(self) -> tuple[int, ...]:
        return self.choice_.levels

    @property
    def weak_borders_(self) -> tuple[tuple[int, int], ...]:
        return self.choice_.weak_borders

    @property
    def outliers_(self) -> HostArray:
        return self.choice_.outliers

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose k, and cluster the rows of ``X``. ``y`` is ignored."""
        options = self.get_params(deep=False)
        ks = options.pop("k_range")
        rng = options.pop("random_state")
        with all_or_nothing(self):
            one_of(self.metric, "metric", (*metric_names("interval"),))
            table = self._checked(X, reset=True)
            if (n := table.values.shape[0]) < 2:
                raise ValueError(f"n_samples={n} is too few to choose a number of clusters.")
            ks = [k for k in ks if k <= n] if np.iterable(ks) else ks
            self.choice_ = choose_k(table, ks, rng=as_rng(rng), progress=False, **options)
        self.n_clusters_ = self.choice_.k
        self._adopt(self.choice_, table)
        return self
