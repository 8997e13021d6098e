"""The squared Euclidean distance, whose centre is the mean."""

import math
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from kstable.backend import Array, Totals, host_rows, is_sparse, tie_tolerance
from kstable.backend._in_place import is_nan, is_on_device
from kstable.backend._metric import Layout, RowBlocks
from kstable.backend._sparse import densified
from kstable.backend._storage import ordered_sum, storage_of
from kstable.inputs._conversion import first_cell
from kstable.metrics._definition import CodedTable, Coding
from kstable.metrics._gaps import surveyed, with_gaps
from kstable.metrics._means import Means, exact_totals

_TINY = 2.0**-100  # differences that are scaled up, long before their squares would underflow


class Euclidean(Means, name="euclidean"):
    sum_of_squares = True

    @classmethod
    def learn(cls, name: str, X: Array, given: Any) -> CodedTable:
        table = super().learn(name, X, given)
        coding = replace(table.coding, scale=_unit(table.values), omits=given.nan_policy == "omit")
        if coding.scale is None and not coding.omits:
            return table
        return coding.encoded(table, "X")

    def encode(self, coding: Coding, X: Array, name: str, d: int | None) -> CodedTable:
        table = super().encode(coding, X, name, d)
        if not coding.omits or not first_cell(table.values, is_nan):
            return table
        table = replace(table, values=densified(table.values, name, "omitting gaps"))
        layout = Layout((0,) * table.values.shape[1], tuple(surveyed(table, name)[1].tolist()))
        return replace(table, coding=replace(coding, metric=with_gaps(layout=layout)))

    def distance(self, xp: ModuleType, rows: Array, centers: Array) -> Array:
        return ordered_sum((rows - centers) ** 2)

    def nearest(self, xp: ModuleType, rows: Array, centers: Array) -> Array:
        """A matrix product decides, unless it leaves some row with more than one centre."""
        if rows.dtype == xp.float64:  # accelerators may round a float32 product further still
            origin = xp.mean(rows, axis=0)
            x = rows - origin
            c = centers - origin
            squares = xp.sum(x * x, axis=-1)[:, None] + xp.sum(c * c, axis=-1)[:, None, :]
            rough = squares - 2 * (x @ xp.matrix_transpose(c))
            # |rough - D| <= (d + 8) eps (|x|² + |c|²), and a tie spans at most twice the
            # tolerance times that sum. The constant covers underflow.
            error = 4 * tie_tolerance(rows.shape[1]) * squares + 1e-300
            possible = rough - error <= xp.min(rough + error, axis=-1, keepdims=True)
            if not xp.any(xp.count_nonzero(possible, axis=-1) != 1):
                return possible
        return super().nearest(xp, rows, centers)

    def totals(self, table: RowBlocks, labels: Array, k: int, weights: Array) -> tuple[Array, ...]:
        return exact_totals(table, table.blocks(k), table.column_peaks, labels, k, weights)

    def centers(self, xp: ModuleType, totals: Totals) -> Array:
        weights = totals.weights
        return totals.sums / xp.where(weights > 0, weights, xp.ones_like(weights))[..., None]


def _unit(X: Array) -> float | None:
    """A power of two to measure in, if the rows differ too little to square that."""
    if "64" not in str(X.dtype) or "int" in str(X.dtype):
        return None
    first = host_rows(X, np.arange(min(X.shape[0], 2 if is_on_device(X) else 8)))
    origin = 0 if is_sparse(first) else np.nan_to_num(first[0])

    def extent(_: int, rows: Any) -> tuple[float, float]:
        cells = rows.data if is_sparse(rows) else rows
        with np.errstate(all="ignore"):
            spread, largest = (
                np.fmax.reduce(abs(x), None, initial=0) for x in (cells - origin, cells)
            )
        return spread, largest

    if extent(0, first)[0] >= _TINY:
        return None
    spread, largest = np.max([*storage_of(X).scan(X, extent)], axis=0)
    if not 0 < spread < _TINY:
        return None
    return math.ldexp(1, max(math.frexp(spread)[1], math.frexp(largest)[1] - 400, -1000))


EUCLIDEAN = Coding(Euclidean())
