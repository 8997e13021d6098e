"""The allele sharing distance: the mean of |x - c| over genotypes 0, 1 and 2."""

from collections.abc import Iterator, Sequence
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, to_host
from kstable.backend._arrays import namespace
from kstable.backend._storage import ArrayLocation
from kstable.inputs._conversion import first_cell, is_missing
from kstable.inputs._table import Table
from kstable.metrics._codes import CodeMetric, is_gap
from kstable.metrics._definition import CodedTable, Coding


class AlleleSharing(CodeMetric, name="asd"):
    scale = "ordinal"
    center_kinds = "median", "mode"
    planes_add_up = True

    def first_codes(self, table: Table, missing: Any) -> CodedTable:
        return self.more_codes(Coding(self._replace(levels=3), missing), table, "X")

    def more_codes(self, coding: Coding, table: Table, name: str) -> CodedTable:
        return coding.table(table, _genotypes(table, name, coding.missing))

    def distance(self, xp: ModuleType, rows: Array, centers: Array) -> Array:
        return xp.sum(xp.where(xp.isnan(rows), 0.0, xp.abs(rows - centers)), axis=-1)

    def divisor(self, d: int) -> int:
        return d

    def elect(self, xp: ModuleType, votes: Iterator[Array]) -> Array:
        if self.center == "mode":
            return super().elect(xp, votes)
        none, one, two = votes
        median = xp.astype(one + two > none, one.dtype) + xp.astype(two > none + one, one.dtype)
        return xp.where(none + one + two > 0, median, xp.nan)

    def bit_planes(self, codes: HostArray) -> list[HostArray]:
        """g >= 1 and g >= 2, so that |g - c| is the number of planes that differ."""
        some = (two := codes == 2) | (codes == 1)
        return [some, two, some | (codes == 0)]

    def plane_values(self) -> list[int]:
        return [1, 1]

    def bit_patterns(self) -> Sequence[int]:
        return 0, 1, 3

    def axes(self, columns: HostArray, there: HostArray, keep_distances: bool) -> HostArray:
        """Principal components of genotypes are by custom those of the dose."""
        axes = [columns >= 1, columns >= 2] if keep_distances else [columns]
        return np.stack(axes, axis=2).astype(np.float64, copy=False)


def _genotypes(table: Table, name: str, missing: Any) -> Array:
    """The values, once each is known to be 0, 1, 2 or missing. Numbers are not copied."""
    if isinstance(missing, Real) and missing in (0, 1, 2):
        raise ValueError(f"missing cannot be {missing}, which is a genotype")
    X = table.values
    n, d = table.values.shape
    if isinstance(X, np.ndarray) and X.dtype.kind not in "biuf":
        codes = {0: 0, 1: 1, 2: 2, "0": 0, "1": 1, "2": 2, missing: -1}
        cells = (-1 if is_missing(cell) else codes.get(cell, 3) for cell in X.flat)
        X = np.fromiter(cells, np.int8).reshape(n, d)
        missing = -1

    def is_bad(block: Array) -> Array:
        bad = (block != 0) & (block != 1) & (block != 2)
        return bad & ~is_gap(block, missing) if namespace(block).any(bad) else bad

    if found := first_cell(X, is_bad):
        row, column, _ = found
        value = to_host(table.values[row, :]).tolist()[column]
        raise ValueError(
            f"{name} has {value!r} at {table._cell(row, column)}; a genotype is 0, 1 "
            "or 2, and a code for no call is given as missing="
        )
    # Backends take what is outside 0 to 2 as missing, which a code such as 0.5 is not.
    between = isinstance(missing, Real) and 0 < float(missing) < 3
    return ArrayLocation.of(X).xp.where(missing == X, -1.0, X) if between else X
