"""The rows on which the evidence is weighed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kstable.backend import HostArray
from kstable.engine._engine import Engine
from kstable.inputs._seed import Seed
from kstable.metrics._definition import MetricDefinition
from kstable.selection.auto._points import dithered, principal_scores, squared_distances, steps
from kstable.selection.auto._separation import nearest_neighbors

FIXED = Seed(0)
"""The draws of the tests are the same for every ``rng``, so that it cannot tip a close verdict."""

_ROWS, _CELLS = 2000, 2**25
_AXES = 50
_WIDEST_GRID = 50  # columns, beyond which rows are not equal by chance


def sampled_rows(kept: HostArray, d: int, least: int = 200) -> HostArray:
    among = np.flatnonzero(kept)
    size = min(among.size, max(min(_ROWS, _CELLS // d), least))
    return np.sort(FIXED(0).choice(among, size, replace=False))


def distinct_rows(X: HostArray) -> HostArray:
    """The number of the first of each set of equal rows."""
    first = {row.tobytes(): number for number, row in reversed([*enumerate(X + 0)])}  # -0 is 0
    return np.array(sorted(first.values()))


@dataclass(frozen=True)
class Sample:
    numbers: HostArray
    X: HostArray
    metric: MetricDefinition
    copies: int
    """Rows that were left out because they repeat another."""

    @classmethod
    def of(cls, engine: Engine, kept: HostArray, k_max: int) -> "Sample":
        X = engine.rows(numbers := sampled_rows(kept, engine.data.d, max(200, 20 * k_max)))
        own = distinct_rows(X)
        # With a handful of different rows, the copies are all the structure that there is.
        if len(own) == len(X) or len(own) ** 2 <= len(X) or _equal_by_chance(X):
            own = np.arange(len(X))
        return cls(numbers[own], X[own], engine.table.coding.metric, len(X) - len(own))

    def columns(self, change: Callable[[HostArray], HostArray] = np.asarray) -> Iterator[HostArray]:
        """Blocks of the rows' coordinates, made continuous."""
        for number, block in enumerate(self.metric.coordinate_blocks(self.X, False)):
            yield change(dithered(block, FIXED.branch(2)(number)))

    @cached_property
    def points(self) -> HostArray:
        """The leading principal scores of the `columns`."""
        return principal_scores(self.columns(), _AXES)

    @cached_property
    def squares(self) -> HostArray:
        """(n, n): squared Euclidean distances, which for codes are the metric's own distances."""
        return squared_distances(self.metric.coordinate_blocks(self.X, keep_distances=True))

    @cached_property
    def neighbors(self) -> HostArray:
        return nearest_neighbors(self.squares)


def _equal_by_chance(X: HostArray) -> bool:
    """On a grid, rows that differ in one column are about as common as equal rows, or more so."""
    from scipy.spatial.distance import pdist

    if (d := X.shape[1]) == 1:
        return bool(steps(X.astype(np.float64))[0] > 0)
    if d > _WIDEST_GRID:
        return False
    differing = np.rint(pdist(X, "hamming") * d)
    return bool(2 * np.count_nonzero(differing == 1) >= np.count_nonzero(differing == 0))
