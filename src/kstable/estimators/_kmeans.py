"""`KMeans`."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from kstable.backend import Array, Backend
from kstable.cluster._fit import best_fit, given_starts
from kstable.cluster._provenance import Provenance
from kstable.engine import _starts
from kstable.engine._plans import Plan
from kstable.estimators._base import CentroidEstimator, all_or_nothing
from kstable.inputs._seed import SeedLike
from kstable.metrics._definition import CodedTable, metric_names


class InvalidParameterError(ValueError, TypeError):
    """Both, as scikit-learn's own is."""


def _from(least: int, kind: Any = Integral) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kind) and least <= value < math.inf


def _among(*names: str) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, str) and value in names


def _is_start(init: Any) -> bool:
    if isinstance(init, str):
        return init in _starts.DRAWN
    return callable(init) or any(hasattr(init, name) for name in ("__len__", "shape", "__array__"))


def _is_seed(seed: Any) -> bool:
    return isinstance(seed, np.random.RandomState | None) or (_from(0)(seed) and seed < 2**32)


# What each parameter must be, and the test for it.
_PARAMETERS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "n_clusters": ("an int in the range [1, inf)", _from(1)),
    "init": ("'k-means++', 'random', a callable or an array-like", _is_start),
    "n_init": (
        "'auto' or an int in the range [1, inf)",
        lambda n: _among("auto")(n) or _from(1)(n),
    ),
    "max_iter": ("an int in the range [1, inf)", _from(1)),
    "tol": ("a float in the range [0, inf)", _from(0, Real)),
    "verbose": ("a bool or an int in the range [0, inf)", _from(0, Integral | np.bool_)),
    "random_state": ("None, an int in the range [0, 2**32) or a RandomState", _is_seed),
    "copy_x": ("a bool", lambda value: isinstance(value, bool | np.bool_)),
    "algorithm": ("'lloyd', 'elkan' or 'hartigan'", _among("lloyd", "elkan", "hartigan")),
    "metric": (
        "'euclidean', 'cosine' or 'correlation'",
        lambda metric_name: metric_name in metric_names("interval"),
    ),
    "nan_policy": ("'raise' or 'omit'", _among("raise", "omit")),
    "n_threads": ("None or an int in the range [1, inf)", lambda n: n is None or _from(1)(n)),
    "backend": ("a name or a Backend", lambda value: isinstance(value, str | Backend)),
}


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
    algorithm : "lloyd", "elkan" or "hartigan"
        The first two give Lloyd's result, and the backend picks its own bounds. The third goes
        on to move single rows, as `kstable.kmeans` does.
    metric, nan_policy, backend, n_threads
        As in `kstable.kmeans`.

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

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of ``X``. ``y`` is ignored."""
        for name, (wanted, is_valid) in _PARAMETERS.items():
            if not is_valid(value := getattr(self, name)):
                raise InvalidParameterError(
                    f"The {name!r} parameter of {type(self).__name__} must be {wanted}. "
                    f"Got {value!r} instead."
                )
        with all_or_nothing(self):
            given = self._checked(X, reset=True)
            options = self._options(progress=bool(self.verbose))
            table = options.coded(given, metric_names("interval"))
            if (n := table.values.shape[0]) < self.n_clusters:
                raise ValueError(f"n_samples={n} should be >= n_clusters={self.n_clusters}.")
            starts, n_runs = self._starts(given.values, table)
            hartigan = self.algorithm == "hartigan"
            plan = Plan(
                k=int(self.n_clusters),
                starts=starts,
                n_runs=n_runs,
                group=n_runs,
                hartigan=hartigan,
                max_iter=int(self.max_iter),
                tol=float(self.tol),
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
        return starts, usual if self.n_init == "auto" else int(self.n_init)
