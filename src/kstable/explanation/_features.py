"""A table's columns as markers see them: numbers, genotypes or categories."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import HostArray, is_sparse, to_host
from kstable.backend._arrays import is_array
from kstable.backend._in_place import in_one_piece, is_in_chunks, taken, unless_in_chunks
from kstable.backend._sparse import dense
from kstable.cluster._result import Clustering
from kstable.engine._options import Options
from kstable.inputs._conversion import as_cells, as_table, refuse_values, shape_of
from kstable.inputs._table import Table
from kstable.metrics._definition import Coding
from kstable.metrics._mixed import as_codes, holds_categories
from kstable.preparation._profile import Profile

_SYMBOLS = re.compile(r"(gene[ _.]?)?(symbol|name)s?|genes|feature_name|description|taxonomy", re.I)
_ROWS_LOOKED_AT = 100
_MOST_EMPTY = 2**16  # columns of a sparse table, beyond which the empty ones are left out


class Features(NamedTuple):
    """A feature is a column of numbers, or one category of a column."""

    table: Table
    """Numbers with NaN for a gap, and codes for categories or genotypes."""
    columns: HostArray
    """Each feature's column. The numbers come first."""
    codes: HostArray
    """Each feature's code; -1 for numbers."""
    categories: HostArray
    genotypes: bool = False

    @classmethod
    def of(cls, table: Table, fit: Clustering | None, categorical: Any = None) -> "Features":
        """A fit to the same columns knows their kinds, and the code for a gap."""
        if is_array(table.values):
            table = replace(table, values=unless_in_chunks(table.values))
        same = fit is not None and fit._exact_centers.shape[1:] == shape_of(table.values)[1:]
        coding = fit._coding if fit is not None and same else None
        metric = coding.metric.name if coding else table.metric
        missing = coding.missing if coding and table.missing is None else table.missing
        if categorical is None and metric == "asd":
            codes = unless_in_chunks(Options(metric="asd", missing=missing).coded(table).values)
            return _numbers(replace(table, values=codes))._replace(genotypes=True)
        if categorical is None and not is_sparse(table.values):
            categorical = _categorical(table, coding, metric)
        if categorical is None or not np.size(categorical):
            numbers = as_table(table, "X")
            refuse_values(numbers, "X", np.finfo(np.float64).max, gaps=True)
            return _numbers(replace(table, values=unless_in_chunks(numbers.values)))
        coded, known = as_codes(table, categorical, missing)
        plain = [
            (c, -1, None) for c, n_levels in enumerate(known.metric.layout.levels) if not n_levels
        ]
        each = plain + [
            (c, *level) for c, all_ in enumerate(known.categories) for level in enumerate(all_)
        ]
        columns, codes, names = zip(*each, strict=True)
        table = replace(
            table, values=coded.values if is_in_chunks(coded.values) else to_host(coded.values)
        )
        return cls(table, np.array(columns), np.array(codes), np.fromiter(names, object))

    @property
    def counts_as(self) -> str | None:
        """As `Table._counts_as`, where raw counts are "normalized" too. None for other values."""
        X = self.table.values
        if self.genotypes or (self.codes >= 0).any() or X.shape[1] == 0:
            return None
        first = Profile.of(in_one_piece(X[: min(X.shape[0], _ROWS_LOOKED_AT), :]))
        if first.least < 0:
            return None
        are_whole = first.whole_share == 1 and first.greatest >= 2
        return self.table._counts_as or ("normalized" if are_whole else None)

    def names(self) -> HostArray:
        """Of each feature's column: its name, or else its place."""
        given = self.table.column_names
        return np.array(given, object)[self.columns] if given else self.columns

    def symbols(self) -> HostArray | None:
        """What the file calls the columns, beside their ids."""
        about: dict[str, Sequence[str]] = {**self.table.column_annotations}
        found = sorted(
            filter(_SYMBOLS.fullmatch, about), key=lambda title: "symbol" not in title.lower()
        )
        return np.take(np.array(about[found[0]], object), self.columns) if found else None

    def values(self, rows: HostArray, chosen: HostArray) -> HostArray:
        """Some features of some rows, with 0 or 1 for a category and NaN for a gap."""
        codes = self.codes[chosen]
        block = taken(taken(self.table.values, self.columns[chosen], axis=1), rows, axis=0)
        block = dense(to_host(block)).astype(np.float64)
        if self.genotypes:
            return np.where((block >= 0) & (block <= 2), block, np.nan)
        return np.asarray(np.where((codes < 0) | np.isnan(block), block, block == codes))


def _numbers(table: Table) -> Features:
    X = table.values
    columns = np.arange(table.values.shape[1])
    if is_sparse(X) and columns.size > _MOST_EMPTY:
        columns = np.flatnonzero(np.bincount(X.indices, minlength=1))
    return Features(
        table=table,
        columns=columns,
        codes=np.full(columns.size, -1),
        categories=np.full(columns.size, None),
    )


def _categorical(table: Table, coding: Coding | None, metric: str | None) -> HostArray:
    """The places of the categories."""
    if coding and coding.metric.layout:
        return np.flatnonzero(coding.metric.layout.levels)
    if getattr(getattr(table.values, "dtype", None), "kind", "O") in "fiu" and metric != "matching":
        return np.arange(0)
    cells = as_cells(table, "X")
    if metric == "matching" or getattr(cells.values.dtype, "kind", "f") in "US":
        return np.arange(cells.values.shape[1])
    return np.flatnonzero(holds_categories(table, None, cells))
