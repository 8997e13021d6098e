"""What a metric must say beyond its distance and centre, and the tables that it has coded."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, Data, HostArray, Metric, is_sparse, on_device_of, to_host
from kstable.backend._arrays import triangular_factor
from kstable.backend._sparse import dense
from kstable.backend._storage import ArrayLocation, storage_of
from kstable.inputs._arguments import one_of
from kstable.inputs._conversion import as_table
from kstable.inputs._table import Table


class MetricDefinition(Metric):
    """The base of every metric: ``class Mine(MetricDefinition, name="mine")``.

    A subclass writes `distance`, `totals` and `reference`. The defaults suit complete tables of
    numbers.
    """

    center_kinds: ClassVar[tuple[str, ...]] = ("mean",)
    """What ``center=`` may be. The first is the one that minimises the distance."""

    offered: ClassVar[bool] = True
    """Whether ``metric=`` may name it."""

    @classmethod
    def learn(cls, name: str, X: Array, given: Any) -> "CodedTable":
        """Check the table that is to be clustered, and code it. ``given`` has the `Options`."""
        if given.center is not None or given.missing is not None:
            raise ValueError("center and missing need the metric 'asd' or 'matching'")
        return Coding(cls(name, cls.center_kinds[0])).encoded(X, "X")

    def encode(self, coding: "Coding", X: Array, name: str, d: int | None) -> "CodedTable":
        """Code more rows, which must have ``d`` columns if the coding depends on them."""
        return coding.table(table := as_table(X, name, as_stored=True), coding.scaled(table.values))

    def coded_centers(self, coding: "Coding", centers: Any, name: str) -> HostArray:
        """Centres that the user gives, as the fit would keep them."""
        return to_host(coding.scaled(dense(as_table(centers, name).values)))

    def decode(self, coding: "Coding", data: Data, centers: Array) -> tuple[HostArray, Array]:
        """A backend's centres as the fit keeps them, and in the user's own values."""
        exact = np.array(data.unpack(centers), np.float64)
        return exact, centers if coding.scale is None else data.asarray(coding.unscaled(exact))

    def scaled_weights(self, weights: HostArray) -> tuple[HostArray, float]:
        """Row weights as multiples of a unit. A power of two changes no result."""
        unit = math.ldexp(0.5, math.frexp(weights.max())[1])
        return weights / unit, unit

    def needs_reference(self, d: int) -> bool:
        """Whether rows without clusters can look clustered beside one Gaussian cloud."""
        return not self.sum_of_squares

    def reference(self, sample: HostArray, stream: Generator) -> HostArray:
        """Coded rows like those of ``sample``, but without clusters."""
        raise NotImplementedError

    def coordinates(self, columns: HostArray, keep_distances: bool) -> HostArray:
        """Some float64 columns as axes of a Euclidean space, to draw the rows and test them in."""
        return columns

    def coordinate_blocks(self, X: Array, keep_distances: bool) -> Iterator[HostArray]:
        """The `coordinates` of all the columns, some at a time. Empty sparse ones are left out."""
        X = X[:, np.union1d(X.indices, 0)] if is_sparse(X) else X
        step = max(1, 2**22 // (X.shape[0] * max(self.levels, 1)))
        for first in range(0, X.shape[1], step):
            yield self.coordinates(
                dense(X[:, first : first + step]).astype(np.float64), keep_distances
            )

    def lengths(self, squares: HostArray) -> HostArray:
        """The distances to draw, from the squared ones between `coordinates`, which are used up."""
        return np.sqrt(squares, out=squares)


@dataclass(frozen=True, eq=False)
class Coding:
    """A metric, and what it has learned about the values of one table."""

    metric: MetricDefinition
    missing: Any = None
    categories: tuple[HostArray, ...] = ()
    """For matching, the ascending values of each column, or one list for all."""
    shift: Any = None
    scale: Any = None
    """A number is coded as ``(x - shift) / scale``, by column or for all alike."""
    omits: bool = False
    """Whether rows may have gaps, though the metric itself has none."""

    def scaled(self, values: Array) -> Array:
        if self.scale is None:
            return values
        here = np.array if storage_of(values).backend else ArrayLocation.of(values).move_here
        with on_device_of(values):
            if self.shift is None:
                return values * (1 / self.scale)  # a power of two
            return (values - here(self.shift)) / here(self.scale)

    def unscaled(self, values: HostArray, columns: Any = slice(None)) -> HostArray:
        """The inverse of `scaled`, for values of those columns."""
        if self.scale is None or self.shift is None:
            return values * (self.scale or 1)
        return np.asarray(values * self.scale[columns] + self.shift[columns])

    def levels_of(self, column: int) -> HostArray | None:
        """The value of each code in that column; None if it holds numbers."""
        if not self.metric.categorical or (
            self.metric.layout and not self.metric.layout.levels[column]
        ):
            return None
        known = self.categories or (np.arange(self.metric.levels),)
        return known[column % len(known)]

    def reported(self, inertia: Any) -> Any:
        """A sum of distances in the table's own units, where all its columns have one scale."""
        return inertia * self.scale * self.scale if isinstance(self.scale, float) else inertia

    def encoded(self, X: Array, name: str, d: int | None = None) -> "CodedTable":
        return self.metric.encode(self, X, name, d)

    def table(self, names: Table, codes: Array) -> "CodedTable":
        rows = names.row_names
        columns = names.column_names
        return CodedTable(
            values=codes, row_names=rows, column_names=columns, _alleles=names._alleles, coding=self
        )


@dataclass(frozen=True, eq=False, repr=False)
class CodedTable(Table):
    """A table whose values are as its metric takes them."""

    coding: Coding = field(kw_only=True)


def metric_named(name: Any, among: Iterable[str] | None = None) -> type[MetricDefinition]:
    kind: type[MetricDefinition] = Metric._classes[
        one_of(name, "metric", (*(among or metric_names()),))
    ]
    return kind


def metric_names(*scales: str) -> list[str]:
    """Those for columns of the given scales, or all."""
    offered = (
        (name, definition) for name, definition in Metric._classes.items() if definition.offered
    )
    return [name for name, definition in offered if definition.scale in scales or not scales]


def gaussian_like(sample: HostArray, stream: Generator) -> HostArray:
    """As many rows, from a Gaussian of the sample's mean and covariance."""
    factor = triangular_factor(sample - sample.mean(axis=0)) / math.sqrt(len(sample))
    return np.asarray(sample.mean(axis=0) + stream.normal(size=(len(sample), len(factor))) @ factor)
