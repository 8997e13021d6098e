"""From a table's columns, in their roles, to a `Table`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kstable.backend import HostArray
from kstable.inputs._advice import advising
from kstable.inputs._table import Table
from kstable.inputs._vectors import part_names
from kstable.io._request import Request
from kstable.io.tables import _pipelines
from kstable.io.tables._layout import Line, Top
from kstable.io.tables._numbers import NO_CATEGORY, NO_NUMBER, decimal_mark, parsed
from kstable.io.tables._roles import Roles, is_wordy, roles, titles
from kstable.io.tables._vector_cells import vectors


def table_of(lines: list[Line], found: Top, usual_mark: str | None, request: Request) -> Table:
    columns = list(zip(*(line.cells for line in lines), strict=True))
    column_roles = roles(found.header, columns, request)
    named = titles(found.header, len(columns))
    if column_roles.vector is not None:
        values = vectors(columns[column_roles.vector], named[column_roles.vector])
    elif column_roles.categories:
        values = np.stack([categories(columns[c]) for c in column_roles.values], axis=1)
    else:
        values = np.empty((len(lines), len(column_roles.values)))
        mark = mark_of(lines, column_roles, usual_mark, request)
        for place, c in enumerate(column_roles.values):
            values[:, place], text = parsed(columns[c], mark)
            if text:
                error = ValueError(
                    f"line {lines[text[0]].number}, column {named[c]}: "
                    f"{columns[c][text[0]][:40]!r} "
                    "is not a number; mend it, or set the column aside with text= (--drop)"
                )
                raise advising(error, "--drop", named[c])
    return assembled(
        values, found.header, column_roles, {c: columns[c] for c in column_roles.others}, request
    )


def mark_of(lines: list[Line], column_roles: Roles, usual: str | None, request: Request) -> str:
    """Only the values have a say in the decimal mark."""
    rows = ((number, [cells[c] for c in column_roles.values]) for number, cells in lines)
    return decimal_mark(rows, request, usual)


def assembled(
    values: HostArray,
    header: Sequence[str] | None,
    column_roles: Roles,
    text: Mapping[int, Sequence[str]],
    request: Request,
) -> Table:
    named = titles(header, max(column_roles.values + column_roles.others) + 1)
    table = Table(
        values=values,
        row_names=None if column_roles.names is None else list(text[column_roles.names]),
        column_names=[named[c] for c in column_roles.values] if header else None,
        metric="matching" if column_roles.categories else None,
        annotations={named[c]: list(text[c]) for c in column_roles.aside},
        _places=None if header else [c + 1 for c in column_roles.values],
    )
    if column_roles.vector is not None:
        names = part_names(named[column_roles.vector], values.shape[1])
        table = replace(table, column_names=names, _places=None)
    names_title = "" if column_roles.names is None else named[column_roles.names]
    return _pipelines.cleaned(table, column_roles.pipeline, names_title, request)


def categories(column: Sequence[str]) -> HostArray:
    """Text as it was typed, with None for a gap."""
    gaps = NO_CATEGORY if is_wordy(column) else NO_NUMBER
    return np.array([None if cell.lower() in gaps else cell for cell in column], dtype=object)
