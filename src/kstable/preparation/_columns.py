"""Naming and choosing a table's columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from kstable.inputs._table import Table, listed


def titles(table: Table) -> list[str]:
    """The columns' names, or else their numbers in the file."""
    numbers = table._places or range(1, table.values.shape[1] + 1)
    return list(table.column_names or map(str, numbers))


def places(table: Table, wanted: Sequence[str], flag: str) -> list[int]:
    """From names, and ranges such as LB..Tendency."""
    known = {name: c for c, name in enumerate(titles(table))}
    found: list[int] = []
    for name in wanted:
        ends = [name] * 2 if name in known else name.split("..", 1)
        if len(ends) < 2 or not {*ends} <= known.keys():
            cause = "is not among the values" if name in table.annotations else "is not a column"
            raise ValueError(f"{flag}: {name!r} {cause}; there are {listed(titles(table))}")
        found += range(known[ends[0]], known[ends[1]] + 1)
    return list(dict.fromkeys(found))


def with_columns(table: Table, kept: Sequence[int]) -> Table:
    if list(kept) == list(range(table.values.shape[1])):
        return table
    if not len(kept):
        raise ValueError("no column is left")

    def some(each: Sequence[Any] | None) -> list[Any] | None:
        return None if each is None else [each[c] for c in kept]

    numbers = None if table.column_names else some([*map(int, titles(table))])
    names = {"column_names": some(table.column_names), "_alleles": some(table._alleles)}
    return replace(table, values=table.values[:, kept], _places=numbers, **names)  # type: ignore[arg-type]


def noting(table: Table, note: str) -> Table:
    return replace(table, notes=(*table.notes, note))
