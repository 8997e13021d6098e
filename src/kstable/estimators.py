"""scikit-learn estimators over kstable's functions."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.validation import check_is_fitted, validate_data

from kstable.backend import Backend
from kstable.backend._arrays import (
    Array,
    Home,
    HostArray,
    detached,
    is_array,
    namespace,
    near,
    to_host,
)
from kstable.cluster import _inputs, _measure, _starts
from kstable.cluster._engine import Resources
from kstable.cluster._ensemble import Plan
from kstable.cluster._fit import best_fit
from kstable.cluster._kmodes import kmodes
from kstable.cluster._result import Clustering
from kstable.selection._choose import choose_k
from kstable.table import Table

__all__ = ["KMeans", "KModes", "StableKMeans"]


class _Centroids(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """What an estimator can do once it has centres."""

    backend: str | Backend

    def _checked(self, X: Any, *, reset: bool) -> Table:
        """``X`` after scikit-learn's checks, with its type and its array library kept."""
        if isinstance(X, Table):
            X = _inputs.as_table(X, "X").values
        if is_array(X) and not isinstance(X, np.ndarray):
            table = _inputs.as_table(X, "X")
            validate_data(self, detached(X), reset=reset, skip_check_array=True)
            return table
        X = _inputs.densified(X, "X")
        if np.ma.is_masked(X):
            _inputs.as_table(X, "X")
        # The backend finds NaN on its own pass, and the message then names the cell.
        values = validate_data(self, X, reset=reset, dtype="numeric", ensure_all_finite=False)
        names = getattr(self, "feature_names_in_", None)
        return _inputs.as_table(Table(values, None, None if names is None else list(names)), "X")

    def _adopt(self, fit: Clustering, table: Table) -> None:
        self._exact_centers = fit._exact_centers
        self._n_features_out = len(fit._exact_centers)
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
        return _measure.nearest(self._checked(X, reset=False), "X", centers, self.backend, None)

    def transform(self, X: Any) -> Array:
        """The (n, k) distances from the rows of ``X`` to the centres."""
        centers = self._centers()
        table = self._checked(X, reset=False)
        with near(table.values):
            return _measure.all_distances(table, centers, _is_float32(table.values))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the weighted sum of squared distances to the nearest centres."""
        centers = self._centers()
        table = self._checked(X, reset=False)
        weights = _inputs.as_weights(sample_weight, table.values.shape[0])
        return -_measure.inertia(table, centers, weights, self.backend)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@contextmanager
def _all_or_nothing(estimator: Any) -> Iterator[None]:
    """A failed fit must not leave the estimator half fitted."""
    before = estimator.__dict__.copy()
    try:
        yield
    except BaseException:
        estimator.__dict__ = before
        raise


def _is_float32(X: Array) -> bool:
    return bool(X.dtype == namespace(X).float32)


def _like(X: Array, centers: Array) -> Array:
    """A writable copy, in float32 if ``X`` is."""
    xp = Home.of(X).xp
    with near(X):
        return xp.astype(centers, xp.float32 if _is_float32(X) else centers.dtype, copy=True)


class KMeans(_Centroids):
    """scikit-learn's ``KMeans``, computed exactly and on kstable's backends.

    Parameters
    ----------
    n_clusters, init, n_init, max_iter, tol, random_state
        As in scikit-learn. One ``random_state`` draws the same starts in both libraries.
    verbose : int
        If not 0, draw a progress bar.
    copy_x : bool
        Has no effect: ``X`` is never written to.
    algorithm : "lloyd", "elkan" or "hartigan"
        The first two give Lloyd's result, and the backend picks its own bounds. The third goes
        on to move single rows, as `kstable.kmeans` does.
    backend : str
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

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "n_clusters": [Interval(Integral, 1, None, closed="left")],
        "init": [StrOptions({"k-means++", "random"}), callable, "array-like"],
        "n_init": [StrOptions({"auto"}), Interval(Integral, 1, None, closed="left")],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "tol": [Interval(Real, 0, None, closed="left")],
        "verbose": ["verbose"],
        "random_state": ["random_state"],
        "copy_x": ["boolean"],
        "algorithm": [StrOptions({"lloyd", "elkan", "hartigan"})],
        "backend": [str, Backend],
    }

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: Any = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        backend: str | Backend = "auto",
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

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of ``X``. ``y`` is ignored."""
        self._validate_params()
        with _all_or_nothing(self):
            table = self._checked(X, reset=True)
            if (n := table.values.shape[0]) < self.n_clusters:
                raise ValueError(f"n_samples={n} should be >= n_clusters={self.n_clusters}.")
            starts, n_runs = self._starts(table.values)
            limits = int(self.max_iter), float(self.tol)
            hartigan = self.algorithm == "hartigan"
            plan = Plan(int(self.n_clusters), starts, n_runs, n_runs, hartigan, *limits)
            resources = Resources(self.backend, None, bool(self.verbose))
            fit = best_fit(table, plan, sample_weight, resources, warning=ConvergenceWarning)
        self._adopt(fit, table)
        return self

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Array:
        """Fit, and return ``labels_``."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Array:
        """Fit, and return the distances from the rows to the centres."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def _starts(self, X: Array) -> tuple[_starts.Starts, int]:
        """Where the runs begin, and how many there are. All draw from one stream, in turn."""
        stream, init, k = check_random_state(self.random_state), self.init, self.n_clusters
        if callable(init):
            starts, usual = _starts.given(lambda run: init(X, k, random_state=stream)), 10
        elif not isinstance(init, str):
            if self.n_init not in ("auto", 1):
                message = f"init gives the centres, so there is one run, not n_init={self.n_init}"
                warnings.warn(message, RuntimeWarning, stacklevel=3)
            return _starts.given(lambda run: init), 1
        elif init == "random":
            starts, usual = _starts.random_rows(lambda run: stream), 10
        else:
            starts, usual = _starts.plus_plus(lambda run: stream), 1
        return starts, usual if self.n_init == "auto" else int(self.n_init)


class StableKMeans(_Centroids):
    """k-means that picks its own number of clusters, by `kstable.choose_k`.

    Parameters
    ----------
    k_range : sequence of int, optional
        The numbers to try; 2 to 10 by default. Those above the number of rows are left out.
    rule, n_resamples, n_init, max_iter, backend
        As in `kstable.choose_k`.
    random_state
        As in scikit-learn.

    Attributes
    ----------
    n_clusters_ : int
        1 if there are no clusters.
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
        random_state: Any = None,
        backend: str | Backend = "auto",
    ) -> None:
        self.k_range = k_range
        self.rule = rule
        self.n_resamples = n_resamples
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state
        self.backend = backend

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose k, and cluster the rows of ``X``. ``y`` is ignored."""
        options = self.get_params(deep=False)
        ks, rng = options.pop("k_range"), options.pop("random_state")
        with _all_or_nothing(self):
            table = self._checked(X, reset=True)
            if (n := table.values.shape[0]) < 2:
                raise ValueError(f"n_samples={n} is too few to choose a number of clusters.")
            ks = [k for k in ks if k <= n] if np.iterable(ks) else ks
            self.choice_ = choose_k(table, ks, rng=_seed(rng), progress=False, **options)
        self.n_clusters_ = self.choice_.k
        self._adopt(self.choice_, table)
        return self


def _seed(random_state: Any) -> Any:
    """An integer means what it does to kstable's functions, and None is NumPy's global state."""
    return check_random_state(None) if random_state is None else random_state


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
        cells = _inputs.densified(X.values if isinstance(X, Table) else X, "X")
        foreign = is_array(cells) and not isinstance(cells, np.ndarray)
        options = {} if foreign else {"dtype": None, "ensure_all_finite": False}
        validate_data(self, cells, reset=reset, skip_check_array=foreign, **options)
        return X

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of ``X``. ``y`` is ignored."""
        options = self.get_params(deep=False)
        k, rng = options.pop("n_clusters"), _seed(options.pop("random_state"))
        with _all_or_nothing(self):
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
