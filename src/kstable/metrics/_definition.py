"""What a metric must say beyond its distance and centre, and the tables that it has coded."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, Data, HostArray, Metric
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

    @classmethod
    def learn(cls, name: str, X: Any, center: Any, missing: Any) -> "CodedTable":
        """Check the table that is to be clustered, and code it."""
        if center is not None or missing is not None:
            raise ValueError("center and missing need the metric 'asd' or 'matching'")
        return Coding(cls(name, cls.center_kinds[0])).encoded(X, "X")

    def encode(self, coding: "Coding", X: Any, name: str, d: int | None) -> "CodedTable":
        """Code more rows, which must have ``d`` columns if the coding depends on them."""
        return coding.table(table := as_table(X, name), table.values)

    def decode(self, coding: "Coding", data: Data, centers: Array) -> tuple[HostArray, Array]:
        """A backend's centres as the fit keeps them, and in the user's own values."""
        return np.array(data.unpack(centers), np.float64), centers

    def scaled_weights(self, weights: HostArray) -> tuple[HostArray, float]:
        """Row weights as multiples of a unit. A power of two changes no result."""
        unit = math.ldexp(0.5, math.frexp(weights.max())[1])
        return weights / unit, unit

    def reference(self, sample: HostArray, stream: Generator) -> HostArray:
        """Coded rows like those of ``sample``, but without clusters."""
        raise NotImplementedError

    def coordinates(self, columns: HostArray, keep_distances: bool) -> HostArray:
        """Some float64 columns as axes of a Euclidean space, to draw the rows and test them in."""
        return columns

    def coordinate_blocks(self, X: HostArray, keep_distances: bool) -> Iterator[HostArray]:
        """The `coordinates` of all the columns, some at a time."""
        step = max(1, 2**22 // (len(X) * max(self.levels, 1)))
        for first in range(0, X.shape[1], step):
            yield self.coordinates(X[:, first : first + step].astype(np.float64), keep_distances)

    def lengths(self, squares: HostArray) -> HostArray:
        """The distances to draw, from the squared ones between `coordinates` that keep them."""
        return np.sqrt(squares)


@dataclass(frozen=True, eq=False)
class Coding:
    """A metric, and what it has learned about the values of one table."""

    metric: MetricDefinition
    missing: Any = None
    categories: tuple[HostArray, ...] = ()
    """For matching, the ascending values of each column, or one list for all."""

    def encoded(self, X: Any, name: str, d: int | None = None) -> "CodedTable":
        return self.metric.encode(self, X, name, d)

    def table(self, names: Table, codes: Array) -> "CodedTable":
        rows, columns = names.row_names, names.column_names
        return CodedTable(codes, rows, columns, _alleles=names._alleles, coding=self)


@dataclass(frozen=True, eq=False, repr=False)
class CodedTable(Table):
    """A table whose values are as its metric takes them."""

    coding: Coding = field(kw_only=True)


def metric_named(name: Any, among: Iterable[str] | None = None) -> type[MetricDefinition]:
    kind: type[MetricDefinition] = Metric._classes[
        one_of(name, "metric", (*(among or metric_names()),))
    ]
    return kind


def metric_names(categorical: bool = False) -> list[str]:
    return [name for name in Metric._classes if Metric(name).categorical or not categorical]
