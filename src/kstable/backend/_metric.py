"""What backends and the iteration loop know of a metric. `kstable.metrics` has the metrics."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points
from itertools import accumulate
from types import ModuleType
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self, cast

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._tolerances import tie_tolerance


class Totals(NamedTuple):
    """What each cluster of each run holds."""

    sums: Array
    """(A, k, d): the sum of weight times row. For categories it is the centre that the rows vote
    for, where a column without votes takes the centre of the whole table."""
    weights: Array
    """(A, k): the sum of the weights, exactly 0 where no row has a positive one."""
    moved: Array
    """(A,): how many rows changed cluster. A row's first assignment counts."""


class RowBlocks(Protocol):
    """The portable backend's table, as a metric sees it."""

    xp: Any
    device: Any
    dtype: Any
    d: int
    column_peaks: HostArray

    def blocks(self, k: int) -> Iterator[tuple[slice, Array]]: ...


class Layout(NamedTuple):
    """The columns of a table with gaps, which are NaN, and perhaps with categories."""

    levels: tuple[int, ...]
    """For each column its number of categories, whose codes count from 0; or 0 for numbers."""
    whole: tuple[float, ...]
    """The centre of the whole table, which stands in where a cluster has no values."""
    gamma: float = 0.0
    """What a category that differs adds to the distance."""

    @property
    def first_votes(self) -> list[int]:
        """`Totals.sums` holds each column's sum, then the weight of its numbers, and then of each
        category in turn. These are the places of each column's first category, and the end."""
        return [*accumulate(self.levels, initial=2 * len(self.levels))]


@cache
def _load_metrics() -> None:
    """Metrics plug in as backends do. A backend's process may not have needed any yet."""
    for point in entry_points(group="kstable.metrics"):
        point.load()


class _Fields(NamedTuple):
    name: str = "euclidean"
    center: str = "mean"
    levels: int = 0


class Metric(_Fields):
    """How far a row is from a centre, and what a cluster's centre is.

    ``"euclidean"`` is the squared distance, with the ``"mean"``. The other two are for codes in
    ``range(levels)``, and any other value is missing. ``"matching"`` counts the columns that
    differ, and ``"asd"`` adds up their absolute differences. Their centres are the ``"mode"`` or
    the ``"median"``, with ties to the lowest code, and their weights are whole numbers.

    ``Metric(name, ...)`` gives an object of that metric's own class, whose methods define it in
    array API code. A backend with kernels of its own needs only the three fields. The metrics
    ``"euclidean with gaps"`` and ``"mixed"`` also have a `Layout`.
    """

    _classes: ClassVar[dict[str, Any]] = {}
    scale: ClassVar[Literal["interval", "ordinal", "nominal", "mixed"]] = "interval"
    """The columns' scale of measurement (Stevens), which preparation and figures follow."""
    allows_gaps: ClassVar[bool] = False
    sum_of_squares: ClassVar[bool] = False
    """Whether the inertia is one about the means, as Hartigan's moves and rotations need."""
    layout: Any = None

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name:
            cls._classes[name] = cls

    def __new__(
        cls, name: str = "euclidean", center: str = "mean", levels: int = 0, layout: Any = None
    ) -> Self:
        if name not in cls._classes:
            _load_metrics()
        metric = cast(Self, tuple.__new__(cls._classes.get(name, cls), (name, center, levels)))
        if layout:
            metric.layout = Layout(*layout)
        return metric

    @property
    def kernels(self) -> "Metric":
        """The metric that backends are given. It has the same distance and totals."""
        return self

    @property
    def categorical(self) -> bool:
        return self.scale != "interval"

    @property
    def code_type(self) -> Any:
        return np.int8 if self.levels < 128 else np.int32

    def distance(self, xp: ModuleType, rows: Array, centers: Array) -> Array:
        """Between working floats, over the last axis. The other axes are broadcast."""
        raise NotImplementedError

    def totals(self, table: RowBlocks, labels: Array, k: int, weights: Array) -> tuple[Array, ...]:
        """The sums and weights of `Totals` under ``labels`` (A, n), with NaN for a gap."""
        raise NotImplementedError

    def centers(self, xp: ModuleType, totals: Totals) -> Array:
        """(A, k, d): each cluster's centre. That of an empty one means nothing."""
        return totals.sums

    def filled(self, xp: ModuleType, centers: Array) -> Array:
        """Rows as centres, with the `Layout`'s values in their gaps."""
        return centers

    def working_values(self, xp: ModuleType, rows: Array) -> Array:
        """Rows of floats as `distance` takes them, with NaN for a gap."""
        return rows

    def nearest(self, xp: ModuleType, rows: Array, centers: Array) -> Array:
        """(B, rows, k): whether each of ``centers`` (B, k, d) is tied for the nearest."""
        (_, k, d) = centers.shape
        rows = rows[:, None, :]
        step = max(1, k // d)
        parts = (centers[:, None, j : min(j + step, k), :] for j in range(0, k, step))
        distances = xp.concat([self.distance(xp, rows, part) for part in parts], axis=-1)
        return distances <= xp.min(distances, axis=-1, keepdims=True) * (1 + tie_tolerance(d))

    def shift(self, xp: ModuleType, old: Array, new: Array) -> Array:
        """(A,): how far each run's centres have moved; 0 only if they have not."""
        return xp.any(old != new, axis=(1, 2))

    def resolution(self, xp: ModuleType, centers: Array, labels: Array) -> Array:
        """The distance up to which a row counts as lying on its own of ``centers`` (k, d)."""
        return 0

    def divisor(self, d: int) -> int:
        """What `distance` is divided by in the inertia that is reported."""
        return 1
