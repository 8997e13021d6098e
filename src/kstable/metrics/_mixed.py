"""Numbers beside categories: k-prototypes (Huang 1998)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from kstable.backend import Array, Data, HostArray, to_host
from kstable.backend._metric import Layout
from kstable.backend._storage import storage_of
from kstable.inputs._arguments import non_negative
from kstable.inputs._conversion import as_cells, is_missing, with_names
from kstable.inputs._frames import column_kinds, column_labels
from kstable.inputs._table import Table, listed
from kstable.metrics._definition import CodedTable, Coding
from kstable.metrics._gaps import WithGaps, surveyed
from kstable.metrics._matching import ascending

_RAREST = 0.1  # the share of mismatches below which categories earn no more weight


class Mixed(WithGaps, name="mixed"):
    scale = "mixed"
    offered = True

    @classmethod
    def learn(cls, name: str, X: Array, given: Any) -> CodedTable:
        if given.center is not None:
            raise ValueError("center needs the metric 'asd' or 'matching'")
        table = as_cells(X, "X")
        gamma = given.gamma
        categorical = holds_categories(with_names(X), given.categorical, table)
        found = _counted(table, categorical, given.missing)
        storage = storage_of(table.values)
        # Coded as they are at first, to learn their means and spreads.
        coding = _coding(found, categorical, given.missing)
        table = _coded(coding, table, "X")
        levels = coding.metric.layout.levels
        counts, means = surveyed(table, "X")
        modes: list[Any] = [np.argmax([*tally.values()]) if tally else np.nan for tally in found]
        if gamma is None:
            squares = sum(storage.scan(table.values, partial(_squares, means)))
            spreads = np.sqrt(squares / np.maximum(counts, 1))
            varying = ~categorical & (spreads > 1e-14 * np.abs(means))
            shift = np.where(varying, means, 0)
            scale = np.where(varying, spreads, 1)
            coding = replace(coding, shift=shift, scale=scale)
            table = replace(table, values=coding.scaled(table.values))
            gamma = _balance(found) if varying.any() else 1.0
            means = (means - shift) / scale
        whole = tuple(np.where(categorical, modes, means).tolist())
        metric = cls(
            name, layout=Layout(levels=levels, whole=whole, gamma=non_negative(gamma, "gamma"))
        )
        return replace(coding, metric=metric).table(table, table.values)

    def encode(self, coding: Coding, X: Array, name: str, d: int | None) -> CodedTable:
        if (table := as_cells(X, name)).values.shape[1] != d:
            raise ValueError(f"{name} has {table.values.shape[1]} columns, but must have {d}")
        surveyed(table := _coded(coding, table, name), name)
        return coding.table(table, coding.scaled(table.values))

    def coded_centers(self, coding: Coding, centers: Any, name: str) -> HostArray:
        table = self.encode(coding, centers, name, len(self.layout.levels))
        codes = to_host(table.values)
        if (new := np.argwhere(self._categorical & (codes >= self.layout.levels))).size:
            raise ValueError(f"{name} has a value at {table._cell(*new[0])} that X does not have")
        return codes

    def decode(self, coding: Coding, data: Data, centers: Array) -> tuple[HostArray, Array]:
        exact, shown = super().decode(coding, data, centers)
        cells = to_host(shown).astype(object)
        for c in np.flatnonzero(self._categorical):
            cells[:, c] = np.append(coding.categories[c], np.array(None))[
                exact[:, c].astype(np.int64)
            ]
        return exact, cells


def as_codes(table: Table, asked: Any, missing: Any) -> tuple[Table, Coding]:
    """Numbers as they are, and codes for the categories in the columns that are ``asked`` for."""
    cells = as_cells(table, "X")
    categorical = holds_categories(table, asked, cells)
    coding = _coding(_counted(cells, categorical, missing), categorical, missing)
    return _coded(coding, cells, "X"), coding


def _counted(table: Table, categorical: HostArray, missing: Any) -> list[dict[Any, int]]:
    tallies = storage_of(table.values).scan(table.values, partial(_tallied, categorical))
    return [_known(column_tallies, missing) for column_tallies in zip(*tallies, strict=True)]


def _coding(found: list[dict[Any, int]], categorical: HostArray, missing: Any) -> Coding:
    levels = tuple(
        max(len(tally), 1) * bool(c) for tally, c in zip(found, categorical, strict=True)
    )
    categories = tuple(np.fromiter(tally, object) for tally in found)
    return Coding(
        metric=Mixed("mixed", layout=Layout(levels, ())), missing=missing, categories=categories
    )


def _balance(tallies: Sequence[dict[Any, int]]) -> float:
    """The gamma at which a categorical column, on average, has the inertia of a scaled number."""
    shares = [1 - max(tally.values()) / sum(tally.values()) for tally in tallies if len(tally) > 1]
    return 1 / max(float(np.mean(shares or 1)), _RAREST)


def as_mixed(table: Table) -> Table:
    """With its categories as text, so that they need no frame to say that they are."""
    cells = as_cells(table, "table")
    if not (columns := np.flatnonzero(holds_categories(table, None, cells))).size:
        return cells
    values = to_host(cells.values).astype(object)
    for c in columns:
        values[:, c] = [None if is_missing(cell) else str(cell) for cell in values[:, c]]
    return replace(cells, values=values)


def holds_categories(given: Table, asked: Any = None, table: Table | None = None) -> HostArray:
    """For each column of ``given``, whose cells are ``table``."""
    table = table or given
    d = table.values.shape[1]
    values = given.values
    if asked is not None:
        labels = list(table.column_names or column_labels(values))
        wanted = [*asked] if np.iterable(asked) and not isinstance(asked, str) else [asked]
        if len(wanted) == d and all(isinstance(entry, bool | np.bool_) for entry in wanted):
            return np.array(wanted)
        return np.isin(np.arange(d), [_place(entry, labels, d) for entry in wanted])
    kinds = np.array(column_kinds(values) or ["object"] * d)
    kind = getattr(table.values.dtype, "kind", "b" if "bool" in str(table.values.dtype) else "f")
    if kind in "US":
        raise ValueError("X is all text, so say which columns are categories, with categorical=")
    if kind != "O":
        return np.asarray((kinds == "category") | (kind == "b"))
    looks = storage_of(table.values).scan(table.values, partial(_are_categories, kinds))
    return np.asarray(np.any([*looks], axis=0))


def _place(column: Any, labels: list[Any], d: int) -> int:
    if isinstance(column, Integral) and not isinstance(column, bool) and -d <= int(column) < d:
        return int(column) % d
    if isinstance(column, Integral) or column not in labels:
        there = f": {listed(labels)}" if labels else ""
        raise ValueError(f"categorical has {column!r}, which is none of the {d} columns{there}")
    return labels.index(column)


def _are_categories(kinds: HostArray, first: int, rows: HostArray) -> list[bool]:
    def holds_more_than_numbers(cells: list[Any]) -> bool:
        examples = dict(zip(map(type, cells), cells, strict=True)).values()
        numbers = [
            isinstance(example, Real | Decimal) and not isinstance(example, bool)
            for example in examples
        ]
        return not all(
            n or is_missing(example) for n, example in zip(numbers, examples, strict=True)
        )

    return [
        kind == "category" or (kind == "object" and holds_more_than_numbers(column.tolist()))
        for kind, column in zip(kinds, rows.T, strict=True)
    ]


def _tallied(categorical: HostArray, first: int, rows: HostArray) -> list[Counter[Any]]:
    def tally(cells: HostArray) -> Counter[Any]:
        if cells.dtype.kind == "O":
            return Counter(cells.tolist())
        values, counts = np.unique(cells, return_counts=True)
        return Counter(dict(zip(values.tolist(), counts.tolist(), strict=True)))

    return [
        tally(column if c else column[:0]) for column, c in zip(rows.T, categorical, strict=True)
    ]


def _known(tallies: Sequence[Counter[Any]], missing: Any) -> dict[Any, int]:
    """A column's categories in order, and how often each occurs."""
    total = sum(tallies, Counter[Any]())
    return {value: total[value] for value in ascending(total, missing)}


def _squares(means: HostArray, first: int, rows: HostArray) -> HostArray:
    return np.asarray(np.nansum((rows - means) ** 2, axis=0))


def _coded(coding: Coding, table: Table, name: str) -> Table:
    """Numbers as they are, and codes for categories. A new one gets a code that no centre has."""
    titles = table._titles()
    levels = coding.metric.layout.levels
    missing = coding.missing

    def column(c: int, cells: HostArray) -> HostArray:
        if levels[c]:
            codes = {value: code for code, value in enumerate(coding.categories[c].tolist())}
            plain = cells.dtype.kind != "O"
            given = (distinct := np.unique(cells) if plain else cells).tolist()
            new = {v: np.nan if is_missing(v) or v == missing else levels[c] for v in {*given}}
            found = np.fromiter(map((new | codes).__getitem__, given), np.float64, len(given))
            return found[np.searchsorted(distinct, cells)] if plain else found
        try:
            cells = cells if missing is None else np.where(cells == missing, np.array(None), cells)
            return cells.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} has no number in column {titles[c]}: {error}") from None

    def codes(rows: Array) -> HostArray:
        return np.stack([column(c, cells) for c, cells in enumerate(to_host(rows).T)], axis=1)

    return replace(
        table, values=storage_of(table.values).map_cells(table.values, codes, np.float64)
    )
