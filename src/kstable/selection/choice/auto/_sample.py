"""The rows on which the evidence is weighed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, is_sparse
from kstable.backend._sparse import dense
from kstable.engine._engine import Engine
from kstable.engine._helpers import Helpers
from kstable.explanation._distances import all_distances
from kstable.inputs._seed import Seed
from kstable.metrics._definition import MetricDefinition
from kstable.preparation._matrix import variances
from kstable.selection.stability._graph import communities, neighbor_graph
from kstable.selection.stability._points import (
    dithered,
    principal_coordinates,
    principal_scores,
    squares_between,
    steps,
)
from kstable.selection.stability._resampling import drawn_rows

FIXED = Seed(0)
"""The tests and the fits to all rows draw from this, so that ``rng`` cannot tip a close verdict."""

_ROWS = 2000
_CELLS = 2**25
_DENSE_CELLS = 2**22
_KEPT_CELLS = 2**22  # up to which the dithered rows are kept, and not made for each test
_AXES = 50
_RESOLUTIONS = 0.1, 0.2, 0.5, 1.0, 2.0
_WIDEST_GRID = 50  # columns, beyond which rows are not equal by chance


def sampled_rows(engine: Engine, left_out: HostArray, least: int = 200) -> HostArray:
    n = engine.data.n
    d = 1 if is_sparse(engine.table.values) else engine.data.d
    size = min(n - left_out.size, max(min(_ROWS, _CELLS // d), least))
    return drawn_rows(FIXED(0), n, left_out, size)


def rows_of(engine: Engine, numbers: HostArray) -> Any:
    """Sparse rows stay so, unless they are small enough to be tested exactly as dense ones are."""
    rows = engine.rows(numbers)
    return dense(rows) if min(engine.data.n, _ROWS) * engine.data.d <= _DENSE_CELLS else rows


def distinct_rows(X: Array) -> HostArray:
    """The number of the first of each set of equal rows."""
    if is_sparse(X):
        (X := X.copy()).eliminate_zeros()
        keys = [X.indices[a:b].tobytes() + X.data[a:b].tobytes() for a, b in pairwise(X.indptr)]
    else:
        keys = [row.tobytes() for row in X + 0]  # -0 is 0
    first = {key: number for number, key in reversed([*enumerate(keys)])}
    return np.array(sorted(first.values()))


@dataclass(frozen=True)
class Sample:
    numbers: HostArray
    X: Array
    metric: MetricDefinition
    copies: int
    """Rows that were left out because they repeat another."""
    _started: dict[str, Callable[[], Any]] = field(default_factory=dict)
    """What other threads are finding, by its property's name."""

    @classmethod
    def of(cls, engine: Engine, left_out: HostArray, k_max: int) -> "Sample":
        X = rows_of(engine, numbers := sampled_rows(engine, left_out, max(200, 20 * k_max)))
        distinct = distinct_rows(X)
        n = numbers.size
        # With a handful of different rows, the copies are all the structure that there is.
        if len(distinct) == n or len(distinct) ** 2 <= n or _equal_by_chance(X):
            distinct = np.arange(n)
        return cls(numbers[distinct], X[distinct], engine.table.coding.metric, n - len(distinct))

    def columns(self, change: Callable[[HostArray], HostArray] = np.asarray) -> Iterator[HostArray]:
        """Blocks of the rows' coordinates, made continuous."""
        if is_sparse(self.X):  # dithering all its zeros would drown the values
            yield change(self.points)
            return
        n, d = self.X.shape
        is_small = n * d * max(self.metric.levels, 1) <= _KEPT_CELLS
        yield from map(change, self._kept_blocks if is_small else self._dithered_blocks())

    def _dithered_blocks(self) -> Iterator[HostArray]:
        for number, block in enumerate(self.metric.coordinate_blocks(self.X, False)):
            yield dithered(block, FIXED.branch(2)(number))

    @cached_property
    def _kept_blocks(self) -> list[HostArray]:
        return list(self._dithered_blocks())

    @cached_property
    def points(self) -> HostArray:
        """The leading principal scores of the `columns`."""
        if is_sparse(self.X):
            return principal_coordinates(squares_between(self.X, self.metric), _AXES)
        return principal_scores(self.columns(), _AXES)

    @cached_property
    def hidden_squares(self) -> float:
        """The part of the rows' sum of squares that lies beyond the axes of the `points`."""
        if self.points.shape[1] < _AXES:
            return 0.0
        if is_sparse(self.X):
            total = variances(self.X).sum()
        else:
            total = sum(block.var(axis=0).sum() for block in self.columns())
        return float(max(total - self.points.var(axis=0).sum(), 0) * self.numbers.size)

    def start_distances(self, helpers: Helpers) -> None:
        """Let another thread find the `distances`."""
        self._started["distances"] = helpers.start(partial(all_distances, self.X, self.metric))

    def start_cuts(self, helpers: Helpers) -> None:
        """Likewise the `cuts`, unless that has been done."""
        if "cuts" not in self._started:
            coming = [helpers.start(cutter) for cutter in self._cutters(helpers)]
            self._started["cuts"] = lambda: [cut() for cut in coming]

    @cached_property
    def distances(self) -> HostArray:
        """(n, n), as `silhouette` takes them. `start_distances` must come first."""
        return np.asarray(self._started["distances"]())

    @cached_property
    def cuts(self) -> list[HostArray]:
        """The neighbour graph's communities, from coarse to fine. `start_cuts` must come first."""
        return list(self._started["cuts"]())

    def _cutters(self, helpers: Helpers) -> list[Callable[[], HostArray]]:
        if not self.points.size:  # all rows are equal
            return [partial(np.zeros, self.numbers.size, np.int64)] * len(_RESOLUTIONS)
        graph = neighbor_graph(self.points, helpers.by_rows)
        return [partial(communities, graph, resolution, seed=0) for resolution in _RESOLUTIONS]

    @property
    def n_communities(self) -> int:
        """At the customary resolution of 1."""
        return int(self.cuts[_RESOLUTIONS.index(1.0)].max()) + 1


def _equal_by_chance(X: HostArray) -> bool:
    """On a grid, rows that differ in one column are about as common as equal rows, or more so."""
    from scipy.spatial.distance import pdist

    if (d := X.shape[1]) == 1:
        return bool(steps(X.astype(np.float64))[0] > 0)
    if d > _WIDEST_GRID:
        return False
    differing = np.rint(pdist(np.nan_to_num(X, nan=np.inf), "hamming") * d)
    return bool(2 * np.count_nonzero(differing == 1) >= np.count_nonzero(differing == 0))
