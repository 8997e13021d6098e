"""Squared distances over the values that a row has (k-POD's objective, Chi et al. 2016).

With categories among the columns, it is k-prototypes' distance (Huang 1998); see `_mixed`.
"""

from collections.abc import Iterator
from functools import partial
from types import ModuleType

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, Data, HostArray, Totals, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import scan, without_gaps
from kstable.backend._metric import Layout, RowBlocks
from kstable.backend._storage import ArrayLocation, ordered_sum
from kstable.inputs._conversion import refuse_values
from kstable.inputs._table import Table
from kstable.metrics._definition import CodedTable, Coding, MetricDefinition, gaussian_like
from kstable.metrics._imputation import imputed
from kstable.metrics._means import Means, exact_totals


class WithGaps(Means, name="euclidean with gaps"):
    allows_gaps = True
    offered = False
    layout: Layout

    @property
    def _categorical(self) -> HostArray:
        return np.array(self.layout.levels) > 0

    def distance(self, xp: ModuleType, rows: Array, centers: Array) -> Array:
        steps = xp.where(xp.isnan(rows), 0.0, rows - centers)
        if not any(self.layout.levels):
            return ordered_sum(steps * steps)
        categorical = ArrayLocation.of(rows).move_here(self._categorical)
        differing = xp.sum(xp.astype(categorical & (steps != 0), steps.dtype), axis=-1)
        return (
            ordered_sum(xp.where(categorical, 0.0, steps * steps)) + differing * self.layout.gamma
        )

    def totals(self, table: RowBlocks, labels: Array, k: int, weights: Array) -> tuple[Array, ...]:
        xp = table.xp
        width = self.layout.first_votes[-1]
        peaks = np.append(table.column_peaks, np.ones(width - table.d))
        blocks = ((span, self._slots(xp, rows)) for span, rows in table.blocks(max(k, width)))
        return exact_totals(table, blocks, peaks, labels, k, weights)

    def _slots(self, xp: ModuleType, rows: Array) -> Array:
        """What a row of weight 1 adds to `Totals.sums`."""
        here = ArrayLocation.of(rows).move_here
        levels = self.layout.levels
        there = ~(xp.isnan(rows) | here(self._categorical))
        parts = [xp.where(there, rows, 0.0), there]
        parts += [
            rows[:, c : c + 1] == here(np.arange(n_levels, dtype=float))
            for c, n_levels in enumerate(levels)
            if n_levels
        ]
        return xp.concat([xp.astype(part, rows.dtype) for part in parts], axis=1)

    def centers(self, xp: ModuleType, totals: Totals) -> Array:
        d = len(self.layout.levels)
        firsts = self.layout.first_votes
        sums = totals.sums[..., :d]
        held = totals.sums[..., d : 2 * d]
        means = sums / xp.where(held > 0, held, xp.nan)
        if not any(self.layout.levels):
            return self.filled(xp, means)
        columns = [means[..., c] for c in range(d)]
        for c in np.flatnonzero(self._categorical).tolist():
            votes = totals.sums[..., firsts[c] : firsts[c + 1]]
            mode = xp.astype(xp.argmax(votes, axis=-1), sums.dtype)
            columns[c] = xp.where(xp.any(votes > 0, axis=-1), mode, xp.nan)
        return self.filled(xp, xp.stack(columns, axis=-1))

    def filled(self, xp: ModuleType, centers: Array) -> Array:
        whole = ArrayLocation.of(centers).move_here(np.nan_to_num(self.layout.whole))
        return xp.where(xp.isnan(centers), xp.astype(whole, centers.dtype), centers)

    def encode(self, coding: Coding, X: Array, name: str, d: int | None) -> CodedTable:
        return Coding(MetricDefinition("euclidean"), scale=coding.scale, omits=True).encoded(
            X, name, d
        )

    def decode(self, coding: Coding, data: Data, centers: Array) -> tuple[HostArray, Array]:
        """A column with no values at all has no centre."""
        exact, shown = super().decode(coding, data, centers)
        empty = ArrayLocation.of(shown).move_here(np.isnan(self.layout.whole))
        return exact, data.xp.where(empty, np.nan, shown)

    def needs_reference(self, d: int) -> bool:
        return any(self.layout.levels)

    def reference(self, sample: HostArray, stream: Generator) -> HostArray:
        """One Gaussian cloud with the numbers' gaps, beside categories that are each shuffled."""
        drawn = stream.permuted(sample, axis=0)
        numbers = sample[:, ~self._categorical]
        means = np.nansum(numbers, axis=0) / np.maximum(
            (there := ~np.isnan(numbers)).sum(axis=0), 1
        )
        cloud = gaussian_like(np.where(there, numbers, means), stream)
        drawn[:, ~self._categorical] = np.where(there, cloud, np.nan)
        return drawn

    def coordinate_blocks(self, X: Array, keep_distances: bool) -> Iterator[HostArray]:
        """The numbers with likely values in their gaps, and an axis for each category."""
        if not self._categorical.all():
            numbers = imputed(X[:, ~self._categorical].astype(np.float64))
            yield from super().coordinate_blocks(numbers, keep_distances)
        for column in X.T[self._categorical]:
            if (there := ~np.isnan(column)).any():
                axes = (column[:, None] == np.unique(column[there])) * (
                    self.layout.gamma / 2
                ) ** 0.5
                yield np.where(there[:, None], axes, axes[there].mean(axis=0))


def surveyed(table: Table, name: str) -> tuple[HostArray, HostArray]:
    """How many values each column has, and their mean. Infinity and empty rows are refused."""
    with np.errstate(all="ignore"):
        counts, sums, empty = zip(*scan(table.values, _survey), strict=True)
        means = sum(sums) / sum(counts)
    if not np.isfinite(sum(sums)).all():
        refuse_values(table, name, 1e150, gaps=True)
    if (rows := np.concatenate(empty)).size:
        raise ValueError(f"{name} has no values at all in {table._rows(rows)}; leave such rows out")
    return np.asarray(sum(counts)), np.asarray(means)


def _survey(first: int, rows: HostArray) -> tuple[HostArray, ...]:
    there = rows == rows
    if (xp := namespace(rows)) is not np:
        counts = to_host(xp.count_nonzero(there, axis=0))
        sums = to_host(xp.sum(without_gaps(rows), axis=0)).astype(np.float64)
        return counts, sums, first + np.flatnonzero(~to_host(xp.any(there, axis=1)))
    sums = (np.fmax(rows, 0) + np.fmin(rows, 0)).sum(axis=0, dtype=np.float64)  # with no branch
    return there.sum(axis=0), sums, first + np.flatnonzero(~there.any(axis=1))


with_gaps = partial(WithGaps, "euclidean with gaps")
