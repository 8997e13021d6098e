"""Simple matching: the number of columns that differ, among categories of any kind."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from kstable.backend import Array, Data, HostArray, to_host
from kstable.backend._storage import storage_of
from kstable.inputs._conversion import is_missing
from kstable.inputs._table import Table
from kstable.metrics._codes import CodeMetric, is_gap
from kstable.metrics._definition import CodedTable, Coding

_BLOCK = 2**19  # cells that are looked at together
_SHARED_UP_TO = 127  # categories that one list may serve all columns with


class Matching(CodeMetric, name="matching"):
    scale = "nominal"
    center_kinds = ("mode",)
    planes_add_up = False

    def first_codes(self, table: Table, missing: Any) -> CodedTable:
        sample = storage_of(table.values).every_value(table.values)
        found = _factored(sample, missing)
        # A column with nothing in it still needs a centre.
        categories = tuple(values if values.size else np.full(1, None) for values, _ in found)
        coding = Coding(
            metric=self._replace(levels=max(map(len, categories))),
            missing=missing,
            categories=categories,
        )
        return _coded(
            coding, table, lambda rows: found if rows is sample else _factored(rows, missing)
        )

    def more_codes(self, coding: Coding, table: Table, name: str) -> CodedTable:
        """A category that is new gets a code that no centre has."""
        wider = replace(coding, metric=self._replace(levels=self.levels + 1))
        return _coded(wider, table, partial(_factored, missing=coding.missing))

    def decode(self, coding: Coding, data: Data, centers: Array) -> tuple[HostArray, Array]:
        codes = np.array(data.unpack(centers))
        if len(coding.categories) == 1:
            return codes, coding.categories[0][codes]
        pairs = zip(coding.categories, codes.T, strict=True)
        return codes, np.stack([coded[column] for coded, column in pairs], axis=1)

    def distance(self, xp: ModuleType, rows: Array, centers: Array) -> Array:
        return xp.sum(xp.astype((rows != centers) & ~xp.isnan(rows), rows.dtype), axis=-1)

    def bit_planes(self, codes: HostArray) -> list[HostArray]:
        """The code's binary digits."""
        there = (codes >= 0) & (codes < self.levels)
        return [*(codes >> p & there for p in range(len(self.plane_values()))), there]

    def plane_values(self) -> list[int]:
        return [1 << p for p in range(max(2, (self.levels - 1).bit_length()))]

    def bit_patterns(self) -> Sequence[int]:
        return range(self.levels)

    def axes(self, columns: HostArray, there: HostArray, keep_distances: bool) -> HostArray:
        return np.asarray((columns[..., None] == np.unique(columns[there])) * 0.5**0.5)


def _coded(coding: Coding, table: Table, factored: Callable[[Array], list[Any]]) -> CodedTable:
    categories = coding.categories
    code_type = coding.metric.code_type

    def codes(rows: Array) -> HostArray:
        found = factored(rows)
        parts = []
        if len(found) < len(categories):
            found = [(found[0][0], column[:, None]) for column in found[0][1].T]
        for c, (values, places) in enumerate(found):
            lookup = {
                value: code for code, value in enumerate(categories[c % len(categories)].tolist())
            }
            numbers = [
                *(lookup.get(value, coding.metric.levels - 1) for value in values.tolist()),
                -1,
            ]
            parts.append(np.array(numbers, code_type)[places])
        return np.concatenate(parts, axis=1)

    return coding.table(table, storage_of(table.values).map_cells(table.values, codes, code_type))


def _factored(rows: Array, missing: Any) -> list[tuple[HostArray, ...]]:
    """The ascending values, and each cell's place among them or -1: by column, or for the whole."""
    X = to_host(rows)
    if X.dtype.kind == "O":
        return [_factored_objects(column, missing) for column in X.T]
    firsts = range(0, len(X), step := max(1, _BLOCK // X.shape[1]))
    values = X[:0, 0]
    for first in firsts:
        values = np.union1d(values, X[first : first + step])
        if values.size > _SHARED_UP_TO:
            return [_places(X[:, [c]], np.unique(X[:, c]), missing) for c in range(X.shape[1])]
    parts = [_places(X[first : first + step], values, missing) for first in firsts]
    return [(parts[0][0], np.concatenate([places for _, places in parts]))]


def _places(X: HostArray, values: HostArray, missing: Any) -> tuple[HostArray, ...]:
    values = values[~is_gap(values, missing)]
    places = np.where(is_gap(X, missing), -1, np.searchsorted(values, X))
    return values, places.astype(np.int8 if values.size < 128 else np.int32)


def ascending(distinct: Iterable[Any], missing: Any) -> list[Any]:
    """Categories in the order of their codes, without the gaps."""
    values = [v for v in distinct if not is_missing(v) and v != missing]
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=lambda value: (type(value).__name__, str(value)))


def _factored_objects(column: HostArray, missing: Any) -> tuple[HostArray, ...]:
    cells = column.tolist()
    values = ascending(dict.fromkeys(cells), missing)
    codes = {value: code for code, value in enumerate(values)}
    places = np.array([codes.get(cell, -1) for cell in cells], dtype=np.int32)
    return np.fromiter(values, object), places[:, None]
