"""Genotypes and categories as the codes that backends take, and back."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from kstable.backend import Metric
from kstable.backend._arrays import Array, Home, HostArray, detached, is_array, is_lazy, to_host
from kstable.backend._lazy import first_cell, in_row_chunks, scan
from kstable.cluster import _inputs
from kstable.table import Table

_BLOCK = 2**19  # cells that are looked at together
_SHARED_UP_TO = 127  # categories that one list may serve all columns with


@dataclass(frozen=True, eq=False)
class Coding:
    metric: Metric
    missing: Any
    categories: tuple[HostArray, ...] = ()
    """For matching, the ascending values of each column, or one list for all."""

    def encoded(self, X: Any, name: str, d: int) -> "Coded":
        """More rows of ``d`` columns. A category that is new gets a code that no centre has."""
        table, home = _cells(X, name)
        if table.values.shape[1] != d:
            raise ValueError(f"{name} has {table.values.shape[1]} columns, but must have {d}")
        missing = self.missing if table.missing is None else table.missing
        if self.metric.name == "asd":
            return _with(table, _genotypes(table, name, missing), self)
        if is_lazy(table.values):
            return replace(self, missing=missing)._lazily(table, self.metric.levels + 1)
        return self._matched(table, home, _factored(table, missing))

    def _lazily(self, table: Table, levels: int) -> "Coded":
        metric = self.metric._replace(levels=levels)

        def codes(block: Array) -> HostArray:
            found = self.encoded(to_host(block), "X", block.shape[1]).values
            return np.asarray(found, metric.code_type)

        values = table.values.map_blocks(codes, meta=np.empty((0, 0), metric.code_type))
        return _with(table, values, replace(self, metric=metric))

    def _matched(self, table: Table, home: Home, found: list[tuple[HostArray, ...]]) -> "Coded":
        levels, parts = self.metric.levels, []
        if len(found) < len(self.categories):
            found = [(found[0][0], column[:, None]) for column in found[0][1].T]
        for c, (values, places) in enumerate(found):
            known = self.categories[c % len(self.categories)].tolist()
            lookup = {value: code for code, value in enumerate(known)}
            own = [*(lookup.get(value, levels) for value in values.tolist()), -1]
            parts.append(np.array(own, np.int8 if levels < 127 else np.int32)[places])
        codes = np.concatenate(parts, axis=1)
        metric = self.metric._replace(levels=max(levels, int(codes.max()) + 1))
        return _with(table, home.receive(codes), replace(self, metric=metric))

    def decoded(self, codes: HostArray, home: Home) -> Array:
        """Centres in the user's own values: in the user's array library if they are numbers."""
        if len(self.categories) > 1:
            pairs = zip(self.categories, codes.T, strict=True)
            values = np.stack([own[column] for own, column in pairs], axis=1)
        else:
            values = self.categories[0][codes] if self.categories else codes.copy()
        return home.receive(values) if values.dtype.kind in "biuf" else values


@dataclass(frozen=True, eq=False, repr=False)
class Coded(Table):
    """A table whose values are the codes of a `Metric`."""

    coding: Coding = field(kw_only=True)


def prepared(X: Any, metric: Any, center: Any, missing: Any, usual: str = "euclidean") -> Table:
    """``X`` as its metric needs it. The default is the table's own metric, or else ``usual``."""
    own = _inputs.named(X)
    metric = (own.metric or usual) if metric is None else metric
    if _inputs.one_of(metric, "metric", tuple({usual: 0, "matching": 0, "asd": 0})) == "euclidean":
        if center is not None or missing is not None:
            raise ValueError("center and missing need the metric 'asd' or 'matching'")
        return _inputs.as_table(X, "X")
    centers = ("median", "mode") if metric == "asd" else ("mode",)
    center = centers[0] if center is None else _inputs.one_of(center, "center", centers)
    missing = own.missing if missing is None else missing
    if np.ndim(missing):
        raise TypeError(f"missing must be one value, not {missing!r}")
    table, home = _cells(X, "X")
    if metric == "asd":
        return _with(
            table, _genotypes(table, "X", missing), Coding(Metric(metric, center, 3), missing)
        )
    if is_lazy(table.values):
        every_value = np.concatenate([*scan(table.values, lambda _, block: _one_of_each(block))])
        small = prepared(every_value, metric, center, missing, usual)
        assert isinstance(small, Coded)
        return small.coding._lazily(table, small.coding.metric.levels)
    found = _factored(table, missing)
    # A column with nothing in it still needs a centre.
    categories = tuple(values if values.size else np.full(1, None) for values, _ in found)
    coding = Coding(Metric(metric, center, max(map(len, categories))), missing, categories)
    return coding._matched(table, home, found)


def _one_of_each(X: HostArray) -> HostArray:
    """A few rows whose columns have the same values as those of ``X``."""
    if X.dtype.kind == "O":
        columns = [np.fromiter(dict.fromkeys(column.tolist()), object) for column in X.T]
    else:
        columns = [*map(np.unique, X.T)]
    longest = max(map(len, columns))
    return np.stack([np.resize(column, longest) for column in columns], axis=1)


def _with(table: Table, codes: Array, coding: Coding) -> Coded:
    return Coded(codes, table.row_names, table.column_names, _alleles=table._alleles, coding=coding)


def _cells(X: Any, name: str) -> tuple[Table, Home]:
    table = _inputs.named(X)
    values = in_row_chunks(_inputs.densified(table.values, name))
    if not is_lazy(values) and np.ma.is_masked(values):
        values = np.where(values.mask, None, values.data)
    elif is_array(values) and not isinstance(values, np.ndarray):
        values = detached(values)
    elif isinstance(values, list | tuple):  # NumPy would turn NaN into "nan", and 1 into "1"
        cells = np.array(values, dtype=object)
        values = np.array(values) if len({*map(type, cells.flat)} - {list}) == 1 else cells
    else:
        values = np.asarray(values)
    _inputs.check_shape(tuple(values.shape), name)
    return replace(table, values=values), Home.of(values)


def _genotypes(table: Table, name: str, missing: Any) -> Array:
    """The values, once each is known to be 0, 1, 2 or missing. Numbers are not copied."""
    if isinstance(missing, Real) and missing in (0, 1, 2):
        raise ValueError(f"missing cannot be {missing}, which is a genotype")
    X, (n, d) = table.values, table.values.shape
    if isinstance(X, np.ndarray) and X.dtype.kind not in "biuf":
        codes = {0: 0, 1: 1, 2: 2, "0": 0, "1": 1, "2": 2, missing: -1}
        cells = (-1 if _inputs.is_missing(cell) else codes.get(cell, 3) for cell in X.flat)
        X, missing = np.fromiter(cells, np.int8).reshape(n, d), -1

    def is_bad(block: HostArray) -> HostArray:
        bad: HostArray = (block != 0) & (block != 1) & (block != 2)
        return bad & ~_gaps(block, missing) if bad.any() else bad

    if found := first_cell(X, is_bad):
        row, column, _ = found
        value = to_host(table.values[row, :]).tolist()[column]
        raise ValueError(
            f"{name} has {value!r} at {table._cell(row, column)}; a genotype is 0, 1 "
            "or 2, and a code for no call is given as missing="
        )
    # Backends take what is outside 0 to 2 as missing, which a code such as 0.5 is not.
    between = isinstance(missing, Real) and 0 < float(missing) < 3
    return Home.of(X).xp.where(missing == X, -1.0, X) if between else X


def _gaps(values: HostArray, missing: Any) -> HostArray:
    return np.asarray((values != values) | (False if missing is None else values == missing))


def _factored(table: Table, missing: Any) -> list[tuple[HostArray, ...]]:
    """The ascending values, and each cell's place among them or -1: by column, or for the whole."""
    X = to_host(table.values)
    if X.dtype.kind == "O":
        return [_factored_objects(column, missing) for column in X.T]
    rows = range(0, len(X), step := max(1, _BLOCK // X.shape[1]))
    values = X[:0, 0]
    for first in rows:
        values = np.union1d(values, X[first : first + step])
        if values.size > _SHARED_UP_TO:
            return [_places(X[:, [c]], np.unique(X[:, c]), missing) for c in range(X.shape[1])]
    parts = [_places(X[first : first + step], values, missing) for first in rows]
    return [(parts[0][0], np.concatenate([places for _, places in parts]))]


def _places(X: HostArray, values: HostArray, missing: Any) -> tuple[HostArray, ...]:
    values = values[~_gaps(values, missing)]
    places = np.where(_gaps(X, missing), -1, np.searchsorted(values, X))
    return values, places.astype(np.int8 if values.size < 128 else np.int32)


def _factored_objects(column: HostArray, missing: Any) -> tuple[HostArray, ...]:
    cells = column.tolist()
    values = [v for v in dict.fromkeys(cells) if not _inputs.is_missing(v) and v != missing]
    try:
        values.sort()
    except TypeError:
        values.sort(key=lambda value: (type(value).__name__, str(value)))
    codes = {value: code for code, value in enumerate(values)}
    places = np.array([codes.get(cell, -1) for cell in cells], dtype=np.int32)
    return np.fromiter(values, object), places[:, None]
