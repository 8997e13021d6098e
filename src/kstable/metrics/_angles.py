"""Cosine and correlation: spherical k-means (Dhillon and Modha 2001).

Between unit vectors |x - c|² is 2 (1 - cos), so rows and centres are put on the sphere, and the
Euclidean kernels do the rest.
"""

from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, HostArray, Metric, Totals, is_sparse, to_host
from kstable.backend._arrays import namespace, widest_float
from kstable.backend._in_place import scan
from kstable.backend._sparse import densified
from kstable.backend._storage import ArrayLocation, ordered_sum, storage_of
from kstable.inputs._conversion import as_table, refuse_values
from kstable.metrics._definition import CodedTable, Coding, gaussian_like
from kstable.metrics._euclidean import Euclidean

_BLOCK = 2**17  # cells that are scaled together
_FLAT_FROM = 50  # columns, from which a cloud on the sphere looks like one off it


class Cosine(Euclidean, name="cosine"):
    sum_of_squares = False
    centered = False

    @property
    def kernels(self) -> Metric:
        return Metric("euclidean")

    @classmethod
    def learn(cls, name: str, X: Array, given: Any) -> CodedTable:
        if given.nan_policy == "omit":
            rows = "zscore" if cls.centered else "unit"
            raise ValueError(
                f"the metric {name!r} cannot omit gaps; scale the rows with scale_rows={rows!r} "
                f"in prepare (--scale-rows {rows}), and omit them under 'euclidean'"
            )
        return super(Euclidean, cls).learn(name, X, given)

    def encode(self, coding: Coding, X: Array, name: str, d: int | None) -> CodedTable:
        table = as_table(X, name)
        values = densified(table.values, name, "correlation") if self.centered else table.values
        storage = storage_of(values)
        refuse_values(table, name, np.finfo(np.float64).max)
        if (flat := np.concatenate([*scan(values, self._without_direction)])).size:
            raise ValueError(
                f"{name} has {'one value throughout' if self.centered else 'only zeros'} in "
                f"{table._rows(flat)}, so the {self.name} is not defined there; leave such rows out"
            )
        return coding.table(table, storage.map_cells(values, self._on_the_sphere, np.float64))

    def _without_direction(self, first: int, rows: Any) -> HostArray:
        differing = rows != (rows[:, :1] if self.centered else 0)
        if is_sparse(rows):
            return first + np.flatnonzero(differing.sum(axis=1) == 0)
        return first + np.flatnonzero(~to_host(namespace(rows).any(differing, axis=1)))

    def _on_the_sphere(self, rows: Array) -> Array:
        if is_sparse(rows):
            return _unit_sparse(rows)
        location = ArrayLocation.of(rows)
        n = rows.shape[0]
        step = max(1, _BLOCK // rows.shape[1])
        xp = location.xp
        spans = [slice(i, min(i + step, n)) for i in range(0, n, step)]
        unit = partial(self._unit, xp, widest_float(xp, location.device))
        if xp is not np:
            return xp.concat([unit(rows[span, :]) for span in spans])
        out = np.empty(rows.shape)
        for span in spans:
            out[span] = unit(rows[span])
        return out

    def _unit(self, xp: ModuleType, dtype: Any, rows: Array) -> Array:
        x = xp.astype(rows, dtype)
        # A power of two keeps the squares in range, and rounds nothing.
        exponents = xp.floor(xp.log2(xp.max(xp.abs(x), axis=1, keepdims=True)))
        highest = float(np.log2(xp.finfo(dtype).max)) // 1 - 1
        x = x / 2.0 ** xp.where(exponents < highest, exponents, highest)
        if self.centered:
            x = x - x[:, :1]  # exact for close values, unlike the mean
            x = x - ordered_sum(x)[:, None] / x.shape[1]
        return x / xp.sqrt(ordered_sum(x * x))[:, None]

    def coded_centers(self, coding: Coding, centers: Any, name: str) -> HostArray:
        return to_host(self.encode(coding, centers, name, None).values)

    def centers(self, xp: ModuleType, totals: Totals) -> Array:
        sums = totals.sums / xp.where(totals.weights > 0, totals.weights, 1.0)[..., None]
        lengths = xp.sqrt(ordered_sum(sums * sums))[..., None]
        if not xp.any(lengths == 0):
            return sums / lengths
        # Where the rows cancel, every direction is as good as another.
        axis = np.zeros(sums.shape[-1])
        axis[:2] = [0.5**0.5, -(0.5**0.5)] if axis.size > 1 else 1
        spare = xp.astype(ArrayLocation.of(sums).move_here(axis), sums.dtype)
        return xp.where(lengths > 0, sums / xp.where(lengths > 0, lengths, 1.0), spare)

    def resolution(self, xp: ModuleType, centers: Array, labels: Array) -> Array:
        """Scaling rounds too, so rows of one direction differ a little."""
        return (64 * float(xp.finfo(centers.dtype).eps)) ** 2

    def divisor(self, d: int) -> int:
        return 2

    def needs_reference(self, d: int) -> bool:
        return d < _FLAT_FROM

    def reference(self, sample: HostArray, stream: Generator) -> HostArray:
        """The directions of one Gaussian cloud."""
        return np.asarray(self._on_the_sphere(gaussian_like(sample, stream)))


class Correlation(Cosine, name="correlation"):
    centered = True


def _unit_sparse(rows: Any) -> Any:
    rows = storage_of(rows).as_rows(rows)
    values = rows.data.astype(np.float64)
    firsts = rows.indptr[:-1]
    counts = np.diff(rows.indptr)
    values /= np.repeat(
        np.ldexp(0.5, np.frexp(np.maximum.reduceat(abs(values), firsts))[1]), counts
    )
    values /= np.repeat(np.sqrt(np.add.reduceat(values * values, firsts)), counts)
    return type(rows)((values, rows.indices, rows.indptr), rows.shape)
