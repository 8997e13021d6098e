"""`MiniBatchKMeans`."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from sklearn.utils import check_random_state

from kstable.backend import Array, Backend, Data, HostArray, resolve
from kstable.backend._storage import ArrayLocation, ordered_sum
from kstable.engine import _starts
from kstable.engine._batch import Batch
from kstable.engine._engine import Engine
from kstable.engine._lloyd import mean_variance
from kstable.engine._loading import loaded
from kstable.engine._minibatch import Stream, stepped
from kstable.engine._opening import open_engine, small_engine
from kstable.engine._progress import Progress
from kstable.estimators._base import CentroidEstimator, all_or_nothing, as_rng, centers_like
from kstable.estimators._parameters import check_parameters
from kstable.inputs._conversion import as_weights
from kstable.inputs._seed import Seed, SeedLike
from kstable.inputs._table import Table
from kstable.metrics._definition import CodedTable, metric_names

_ONLY = np.array([0])  # the one run of a batch
_STARTS, _STEPS, _BATCHES = range(3)  # the branches of the model's seed
_FETCHED_CELLS = 2**24  # of rows that are elsewhere, in one pass


class MiniBatchKMeans(CentroidEstimator):
    """scikit-learn's ``MiniBatchKMeans``: k-means on a stream of batches, on kstable's backends.

    For a table that you have whole, ``KMeans(algorithm="sampled")`` is quicker and better.

    Parameters
    ----------
    n_clusters, init, max_iter, batch_size, compute_labels, tol, max_no_improvement, init_size
        As in scikit-learn.
    n_init, reassignment_ratio, random_state
        Likewise, but the random draws are other ones.
    verbose : int
        If not 0, `fit` draws a progress bar.
    metric, backend, n_threads
        As in `kstable.kmeans`.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_, n_steps_, n_features_in_, feature_names_in_
        As in scikit-learn. After `partial_fit`, the labels and the inertia are the last batch's.

    Examples
    --------
    >>> from kstable import MiniBatchKMeans
    >>> model = MiniBatchKMeans(2, init=[[0.0], [9.0]])
    >>> for batch in [[0.0], [10.0]], [[1.0], [11.0]]:
    ...     model = model.partial_fit(batch)
    >>> model.cluster_centers_.ravel().tolist()
    [0.5, 10.5]
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        max_iter: int = 100,
        batch_size: int = 1024,
        verbose: int = 0,
        compute_labels: bool = True,
        random_state: SeedLike = None,
        tol: float = 0.0,
        max_no_improvement: int | None = 10,
        init_size: int | None = None,
        n_init: int | str = "auto",
        reassignment_ratio: float = 0.01,
        backend: str | Backend = "auto",
        metric: str = "euclidean",
        n_threads: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.max_iter = max_iter
        self.batch_size = batch_size
        self.verbose = verbose
        self.compute_labels = compute_labels
        self.random_state = random_state
        self.tol = tol
        self.max_no_improvement = max_no_improvement
        self.init_size = init_size
        self.n_init = n_init
        self.reassignment_ratio = reassignment_ratio
        self.backend = backend
        self.metric = metric
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Start anew, and learn from random batches of the rows of ``X``. ``y`` is ignored."""
        check_parameters(self)
        with all_or_nothing(self):
            given = self._checked(X, reset=True)
            table = self._first_table(given)
            n = table.values.shape[0]
            weights = as_weights(sample_weight, n)
            options = self._options(progress=bool(self.verbose))
            # The centres stay in all of a sparse table's columns, since later batches may use any.
            with open_engine(table, options, "clustering", all_columns=True) as engine:
                stream = self._learned(engine, self._begun(engine, given, weights), weights)
                self._keep(stream, given, engine.data, weights)
            self.n_iter_ = math.ceil(stream.n_steps * min(self.batch_size, n) / n)
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn from one more batch. One that is refused leaves the model as it was."""
        check_parameters(self)
        with all_or_nothing(self):
            is_first = not hasattr(self, "_stream")
            if is_first:
                given = self._checked(X, reset=True)
                table = self._first_table(given)
            else:
                table, centers = self._coded(X)
                self._refuse_changes(len(centers))
                given = Table(X if hasattr(X, "dtype") and X.ndim == 2 else table.values)
            weights = as_weights(sample_weight, table.values.shape[0])
            options = self._options(progress=False)
            backend = resolve(options.backend, table.values, table.coding.metric)
            with loaded(table, "X", backend, options.n_threads) as data:
                if is_first:
                    engine = Engine(
                        table=table,
                        options=options,
                        backend=backend,
                        progress=Progress.silent(),
                        data=data,
                        work=data,
                    )
                    stream = self._begun(engine, given, weights)
                else:
                    stream = self._stream._replace(centers=centers)  # the user may have set them
                batch, unit = self._batch(data, weights)
                self._keep(self._stepped(stream, batch, unit), given, data, weights)
        return self

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Array:
        """Fit, and return the labels of the rows."""
        self.fit(X, sample_weight=sample_weight)
        return self.labels_ if self.compute_labels else self.predict(X)

    def _first_table(self, given: Table) -> CodedTable:
        table = self._options().coded(given, metric_names("interval"))
        if (n := table.values.shape[0]) < self.n_clusters:
            raise ValueError(f"n_samples={n} should be >= n_clusters={self.n_clusters}.")
        self._coding = table.coding
        self._seed = Seed.of(as_rng(self.random_state))
        return table

    def _refuse_changes(self, k: int) -> None:
        assert self._coding is not None
        fitted = self._stream.weights.size, self._coding.metric.name
        if (self.n_clusters, self.metric) != fitted or k != self.n_clusters:
            raise ValueError(
                f"the model has learned {fitted[0]} clusters by the metric {fitted[1]!r}, "
                "and partial_fit cannot change those; call fit, or make a new model"
            )

    def _batch(self, data: Data, weights: HostArray | None) -> tuple[Batch, float]:
        """One run on those rows, and the unit of its weights."""
        assert self._coding is not None
        if weights is None:
            return Batch(data, 1, self.n_clusters, None), 1.0
        scaled, unit = self._coding.metric.scaled_weights(weights)
        return Batch(data, 1, self.n_clusters, scaled[None]), unit

    def _stepped(self, stream: Stream, batch: Batch, unit: float) -> Stream:
        generator = self._seed.branch(_STEPS)(stream.n_steps)
        return stepped(stream, batch, unit, self.reassignment_ratio, generator)

    def _begun(self, engine: Engine, given: Table, weights: HostArray | None) -> Stream:
        """The best of ``n_init`` starts, on ``init_size`` rows."""
        k = self.n_clusters
        seed = self._seed.branch(_STARTS)
        starts, n_runs = self._starts(given, engine.table, seed.branch(0))
        size = self.init_size or 3 * self.batch_size
        rows = np.arange(engine.data.n) if weights is None else np.flatnonzero(weights)
        size = min(size if size >= k else 3 * k, rows.size)
        rows = np.sort(seed(0).choice(rows, size, replace=False))
        with small_engine(engine, engine.rows(rows)) as small:
            shares = None if weights is None else weights[None, rows] / weights[rows].max()
            centers = starts(small.data, k, range(n_runs), shares, Progress.silent())
            best = 0
            if n_runs > 1:
                batch = Batch(small.data, n_runs, k, shares)
                batch.runs.assign(centers, np.arange(n_runs))
                best = int(batch.inertia(centers).argmin())
            found = np.array(small.data.unpack(centers)[best], np.float64)
        return Stream(centers=found, weights=np.zeros(k))

    def _starts(self, given: Table, table: CodedTable, seed: Seed) -> tuple[_starts.Starts, int]:
        """Where the runs begin, and how many there are."""
        init = self.init
        asked = None if self.n_init == "auto" else int(self.n_init)
        if isinstance(init, str):
            return _starts.DRAWN[init](seed), asked or (3 if init == "random" else 1)

        def centers(run: int) -> HostArray:
            found = init
            if callable(init):
                state = check_random_state(int(seed(run).integers(2**32)))
                found = init(given.values, self.n_clusters, random_state=state)
            return table.coding.metric.coded_centers(table.coding, found, "init")

        if callable(init):
            return _starts.Given(centers), asked or 3
        if asked not in (None, 1):
            message = f"init gives the centres, so there is one run, not n_init={asked}"
            warnings.warn(message, RuntimeWarning, stacklevel=4)
        return _starts.Given(centers), 1

    def _learned(self, engine: Engine, stream: Stream, weights: HostArray | None) -> Stream:
        """Take steps until the centres or the batches' mean inertia stand still."""
        n = engine.data.n
        size = min(self.batch_size, n)
        n_steps = self.max_iter * n // size
        smoothing = min(1, 2 * size / (n + 1))  # so that the average spans about one epoch
        average = lowest = math.inf
        steps_in_vain = 0
        least_shift = self.tol and self.tol * mean_variance(engine.data)
        engine.progress.expect(n_steps)
        for rows in _batches(engine, size, n_steps, weights, self._seed(_BATCHES)):
            before = stream
            with small_engine(engine, rows) as small:
                batch = Batch(small.data, 1, self.n_clusters, None)
                stream = self._stepped(before, batch, 1.0 if weights is None else weights.mean())
                inertia = float(batch.inertia(small.data.pack(before.centers[None]))[0])
            engine.progress.finish(1)
            engine.progress.show(f"step {stream.n_steps}")
            if stream.n_steps == 1:  # whose inertia is that of the start
                continue
            if least_shift and np.square(stream.centers - before.centers).sum() <= least_shift:
                break
            average = inertia if math.isinf(average) else average + smoothing * (inertia - average)
            steps_in_vain = 0 if average < lowest else steps_in_vain + 1
            lowest = min(lowest, average)
            if self.max_no_improvement is not None and steps_in_vain >= self.max_no_improvement:
                break
        return stream

    def _keep(self, stream: Stream, given: Table, data: Data, weights: HostArray | None) -> None:
        assert self._coding is not None
        self._stream = stream
        self._exact_centers = stream.centers
        self._fitted_centers = None
        self.n_steps_ = stream.n_steps
        location = ArrayLocation.of(given.values)
        scale = self._coding.scale
        shown = stream.centers if scale is None else self._coding.unscaled(stream.centers)
        self.cluster_centers_ = centers_like(given.values, location.move_here(shown))
        if scale is not None:
            self._fitted_centers = shown.copy()
        if not self.compute_labels:
            self.__dict__.pop("labels_", None)
            self.__dict__.pop("inertia_", None)
            return
        centers = data.pack(stream.centers[None])
        labels = data.nearest(centers)
        costs = data.distances(centers, labels)[0, :]
        total = ordered_sum(costs if weights is None else costs * data.asarray(weights))
        self.labels_ = location.move_here(labels[0, :])
        self.inertia_ = float(self._coding.reported(float(total) / data.metric.divisor(data.d)))


def _batches(
    engine: Engine, size: int, count: int, weights: HostArray | None, generator: Generator
) -> Iterator[HostArray]:
    """Rows that are drawn with replacement, in proportion to their weights."""
    data = engine.data
    running = None if weights is None else weights.cumsum()
    together = max(1, _FETCHED_CELLS // (size * data.d)) if data.remote_labels else 1
    for first in range(0, count, together):
        shares = generator.random(size * min(together, count - first))
        if running is None:
            numbers = (shares * data.n).astype(np.int64)
        else:
            numbers = running.searchsorted(shares * running[-1], side="right")
        rows = engine.rows(numbers)
        yield from (rows[start : start + size] for start in range(0, numbers.size, size))
