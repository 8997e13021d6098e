"""What the metrics of k-modes share: values are codes, some are missing, and centres are voted."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType
from typing import Any

import array_api_extra as xpx
import numpy as np
from numpy.random import Generator

from kstable.backend import Array, Data, HostArray, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import is_nan, scan
from kstable.backend._metric import RowBlocks
from kstable.backend._packed import PlanarMetric
from kstable.inputs._arguments import one_of
from kstable.inputs._conversion import as_cells, with_names
from kstable.inputs._table import Table, listed
from kstable.metrics._definition import CodedTable, Coding, MetricDefinition


class CodeMetric(MetricDefinition, PlanarMetric):  # type: ignore[misc]
    allows_gaps = True

    @classmethod
    def learn(cls, name: str, X: Array, given: Any) -> CodedTable:
        center = given.center
        center = one_of(
            cls.center_kinds[0] if center is None else center, "center", cls.center_kinds
        )
        missing: Any = with_names(X).missing if given.missing is None else given.missing
        if np.ndim(missing):
            raise TypeError(f"missing must be one value, not {missing!r}")
        table = cls(name, center).first_codes(as_cells(X, "X"), missing)
        _warn_of_empty_rows(table)
        return table

    def first_codes(self, table: Table, missing: Any) -> CodedTable:
        """Find the levels, and code the table that is to be clustered."""
        raise NotImplementedError

    def more_codes(self, coding: Coding, table: Table, name: str) -> CodedTable:
        raise NotImplementedError

    def encode(self, coding: Coding, X: Array, name: str, d: int | None) -> CodedTable:
        if (table := as_cells(X, name)).values.shape[1] != d:
            raise ValueError(f"{name} has {table.values.shape[1]} columns, but must have {d}")
        missing = coding.missing if table.missing is None else table.missing
        return self.more_codes(replace(coding, missing=missing), table, name)

    def coded_centers(self, coding: Coding, centers: Any, name: str) -> HostArray:
        given = coding.encoded(centers, name, as_cells(centers, name).values.shape[1])
        codes = to_host(given.values)
        if coding.categories and codes.max() >= self.levels:
            row, column = divmod(int(codes.argmax()), codes.shape[1])
            raise ValueError(
                f"{name} has a value at {given._cell(row, column)} that X does not have"
            )
        return codes

    def decode(self, coding: Coding, data: Data, centers: Array) -> tuple[HostArray, Array]:
        return np.array(codes := data.unpack(centers)), np.array(codes)

    def scaled_weights(self, weights: HostArray) -> tuple[HostArray, float]:
        """Votes are counted in integers, which must add up to less than 2⁵²."""
        scaled, unit = super().scaled_weights(weights)
        bits = 51 - weights.size.bit_length()
        counts = np.maximum(np.rint(np.ldexp(scaled, bits)), weights > 0).astype(np.int64)
        common = int(np.gcd.reduce(counts))
        return (counts // common).astype(np.float64), unit * math.ldexp(common, -bits)

    def working_values(self, xp: ModuleType, rows: Array) -> Array:
        return xp.where((rows >= 0) & (rows < self.levels), rows, xp.nan)

    def totals(self, table: RowBlocks, labels: Array, k: int, weights: Array) -> tuple[Array, ...]:
        xp = table.xp

        def members() -> Iterator[tuple[Array, Array]]:
            """For each block of rows, their weights in each cluster (A, k, rows), and the rows."""
            for span, rows in table.blocks(k):
                membership = (
                    xpx.one_hot(labels[:, span], k, dtype=table.dtype) * weights[:, span, None]
                )
                yield xp.matrix_transpose(membership), rows

        votes = (
            sum(membership @ xp.astype(rows == code, table.dtype) for membership, rows in members())
            for code in range(self.levels)
        )
        return self.elect(xp, votes), sum(
            xp.sum(membership, axis=-1) for membership, _ in members()
        )

    def elect(self, xp: ModuleType, votes: Iterator[Array]) -> Array:
        """The mode, from each code's votes (A, k, d) in turn; NaN where there are none."""
        most = next(votes)
        mode = xp.where(most > 0, xp.zeros_like(most), xp.nan)
        for code, found in enumerate(votes, 1):
            mode = xp.where(found > most, float(code), mode)
            most = xp.maximum(found, most)
        return mode

    def reference(self, sample: HostArray, stream: Generator) -> HostArray:
        """Each column shuffled."""
        return stream.permuted(sample, axis=0)

    def coordinates(self, columns: HostArray, keep_distances: bool) -> HostArray:
        """A gap lies at the mean."""
        there = (columns >= 0) & (columns < self.levels)
        axes = self.axes(columns, there, keep_distances)
        if not there.all():
            gaps = np.nonzero(~there)
            axes[gaps] = 0
            means = axes.sum(axis=0) / np.maximum(there.sum(axis=0), 1)[:, None]
            axes[gaps] = means[gaps[1]]
        return axes.reshape(len(columns), -1)

    def axes(self, columns: HostArray, there: HostArray, keep_distances: bool) -> HostArray:
        """(n, columns, axes): each code as a point, in a new array."""
        raise NotImplementedError

    def lengths(self, squares: HostArray) -> HostArray:
        return squares


def _warn_of_empty_rows(table: CodedTable) -> None:
    """Such a row is as near to one centre as to another, so its label means nothing."""
    X = table.values
    levels = table.coding.metric.levels

    def empty(first: int, rows: Array) -> HostArray:
        called = namespace(rows).any((rows >= 0) & (rows < levels), axis=1)
        return first + np.flatnonzero(~to_host(called))

    # A few columns rule out most rows, which spares a pass over the table.
    found = np.concatenate([*scan(X[:, : min(X.shape[1], 8)], empty)])
    if found.size and (found := np.concatenate([*scan(X, empty)])).size:
        names = [table.row_names[i] if table.row_names else i for i in found]
        warnings.warn(
            f"{len(names)} row(s) have no calls or values at all, so their labels mean nothing: "
            f"{listed(names, 20)}; kstable.prepare leaves them out",
            stacklevel=5,
        )


def is_gap(values: Array, missing: Any) -> Array:
    gaps = is_nan(values)
    return gaps if missing is None else gaps | (values == missing)
