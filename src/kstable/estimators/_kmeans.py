"""`KMeans`."""

import warnings
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from kstable.backend import Array, Backend
from kstable.cluster._fit import best_fit, by_algorithm, given_starts
from kstable.cluster._provenance import Provenance
from kstable.cluster._sizes import with_limits
from kstable.engine import _starts
from kstable.engine._plans import Plan
from kstable.estimators._base import CentroidEstimator, all_or_nothing, as_rng
from kstable.estimators._parameters import check_parameters
from kstable.inputs._seed import Seed, SeedLike
from kstable.metrics._definition import CodedTable, metric_names


class KMeans(CentroidEstimator):
    """scikit-learn's ``KMeans``, computed exactly and on kstable's backends.

    Parameters
    ----------
    n_clusters, init, n_init, max_iter, tol, random_state
        As in scikit-learn. One ``random_state`` draws the same starts in both libraries, unless
        distances tie, as they often do among binary values or ratings.
    verbose : int
        If not 0, draw a progress bar.
    copy_x : bool
        Has no effect: ``X`` is never written to.
    algorithm : "lloyd", "elkan", "hartigan", "swap" or "sampled"
        The first two give Lloyd's result, and the backend picks its own bounds. The others are
        those of `kstable.kmeans`.
    metric, nan_policy, backend, n_threads, size_min, size_max
        As in `kstable.kmeans`. Size limits hold for ``labels_``, and not for `predict`.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn. Arrays belong to the library and the device of ``X``.

    Examples
    --------
    >>> from kstable import KMeans
    >>> model = KMeans(2, random_state=0).fit([[0.0], [1.0], [10.0], [11.0]])
    >>> sorted(model.cluster_centers_.ravel().tolist()), model.inertia_
    ([0.5, 10.5], 1.0)
    """

    # For pickles from before these.
    size_min: ArrayLike | None = None
    size_max: ArrayLike | None = None

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: SeedLike = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        backend: str | Backend = "auto",
        metric: str = "euclidean",
        nan_policy: str = "raise",
        n_threads: int | None = None,
        size_min: ArrayLike | None = None,
        size_max: ArrayLike | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.algorithm = algorithm
        self.backend = backend
        self.metric = metric
        self.nan_policy = nan_policy
        self.n_threads = n_threads
        self.size_min = size_min
        self.size_max = size_max

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of ``X``. ``y`` is ignored."""
        check_parameters(self)
        with all_or_nothing(self):
            given = self._checked(X, reset=True)
            options = self._options(progress=bool(self.verbose))
            table = options.coded(given, metric_names("interval"))
            if (n := table.values.shape[0]) < self.n_clusters:
                raise ValueError(f"n_samples={n} should be >= n_clusters={self.n_clusters}.")
            starts, n_runs = self._starts(given.values, table)
            plan = Plan(
                k=int(self.n_clusters),
                starts=starts,
                n_runs=n_runs,
                group=n_runs,
                hartigan=False,
                max_iter=int(self.max_iter),
                tol=float(self.tol),
            )
            plan = by_algorithm(plan, self.algorithm, lambda: Seed.of(as_rng(self.random_state)))
            plan = with_limits(
                plan, table, self.size_min, self.size_max, weighted=sample_weight is not None
            )
            fit = best_fit(
                table, plan, sample_weight, options, Provenance(), warning=ConvergenceWarning
            )
        self._adopt(fit, given)
        return self

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Array:
        """Fit, and return ``labels_``."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Array:
        """Fit, and return the distances from the rows to the centres."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def _starts(self, X: Array, table: CodedTable) -> tuple[_starts.Starts, int]:
        """Where the runs begin, and how many there are. All draw from one stream, in turn."""
        stream = check_random_state(self.random_state)
        init = self.init
        k = self.n_clusters
        starts: _starts.Starts
        if callable(init):
            coded = partial(table.coding.metric.coded_centers, table.coding, name="init")
            starts = _starts.Given(lambda run: coded(init(X, k, random_state=stream)))
            usual = 10
        elif not isinstance(init, str):
            if self.n_init not in ("auto", 1):
                message = f"init gives the centres, so there is one run, not n_init={self.n_init}"
                warnings.warn(message, RuntimeWarning, stacklevel=3)
            return given_starts(table, init), 1
        elif init == "random":
            starts = _starts.RandomRows(lambda run: stream)
            usual = 10
        else:
            starts = _starts.PlusPlus(lambda run: stream)
            usual = 1
        if self.algorithm in ("swap", "sampled"):
            usual = 1
        return starts, usual if self.n_init == "auto" else int(self.n_init)
