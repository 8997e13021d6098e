"""From a table's columns to row names, values, and what is set aside."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray
from kstable.inputs._table import Table, listed
from kstable.io._request import Request, option
from kstable.io.tables._layout import NAME_HEADER, Line, Top
from kstable.io.tables._numbers import NO_CATEGORY, NO_NUMBER, is_number, is_text, parsed


class Roles(NamedTuple):
    """Places of columns."""

    names: int | None
    values: list[int]
    aside: list[int]
    categories: bool


def titles(header: Sequence[str] | None, width: int) -> list[str]:
    """A column without a name goes by its number."""
    return [(header[c] if header and c < len(header) else "") or str(c + 1) for c in range(width)]


def roles(
    header: Sequence[str] | None, columns: Sequence[Sequence[str]], request: Request
) -> Roles:
    named = titles(header, len(columns))
    used = [c for c, column in enumerate(columns) if any(column)]
    wordy = {c for c in used if _is_wordy(columns[c])}
    asked = {
        c for c in used if named[c] in request.text or str(c + 1) in {*request.text} - {*named}
    }
    names = _name_column(header, columns, used, wordy, asked, request)
    rest = [c for c in used if c != names]
    categories = request.categories or {*rest} <= wordy | asked
    aside = [c for c in rest if c in asked or (c in wordy and not categories)]
    if not (values := [c for c in rest if c not in {*aside}] if aside else rest):
        raise ValueError("it has no column of values")
    if names is not None and request.row_names is None:
        hint = option("row_names", "a column, or to False")
        request.notes.append(f"Column {named[names]} names the rows; if not, set {hint}.")
    if text := [named[c] for c in aside if c not in asked]:
        request.notes.append(f"Set aside as text: column {listed(text)}.")
    if empty := [named[c] for c, column in enumerate(columns) if not any(column)]:
        request.notes.append(f"Set aside as empty: column {listed(empty)}.")
    blank = [
        c
        for c, column in enumerate(columns)
        if header and c < len(header) and header[c] and not any(column)
    ]
    return Roles(names, values, aside + blank, categories)


def _is_wordy(column: Sequence[str]) -> bool:
    sample = column[:: max(1, len(column) // 200)]
    texts = sum(map(is_text, sample))
    return texts > 0 and texts > sum(map(is_number, sample))


def _name_column(
    header: Sequence[str] | None,
    columns: Sequence[Sequence[str]],
    used: list[int],
    wordy: set[int],
    asked: set[int],
    request: Request,
) -> int | None:
    if isinstance(wanted := request.row_names, str):
        if wanted not in (named := titles(header, len(columns))):
            raise ValueError(f"it has no column {wanted!r}, but {listed(named)}")
        return named.index(wanted)
    if wanted is not None or len(used) < 2:
        return used[0] if wanted else None
    first, n = columns[used[0]], len(columns[0])
    whole = all(cell.isdecimal() or not is_number(cell) for cell in first)
    padded = any(cell.isdecimal() and cell[0] == "0" != cell for cell in first)
    labelled = header is not None and NAME_HEADER.fullmatch(header[used[0]]) is not None
    like_names = used[0] in wordy or (whole and (labelled or padded))
    # Where all columns are categories, the first is one too unless it is as varied as names are.
    varied = len({*first}) > n * (0.9 if {*used} <= wordy and not labelled else 0.5)
    if like_names and varied and used[0] not in asked:
        return used[0]
    distinct = (c for c in sorted(wordy - asked) if len({*columns[c]}) == n)
    return next(
        (c for c in distinct if n > 9 or (header and NAME_HEADER.fullmatch(header[c]))), None
    )


def table_of(lines: list[Line], found: Top, mark: str, request: Request) -> Table:
    columns = list(zip(*(line.cells for line in lines), strict=True))
    own, named = roles(found.header, columns, request), titles(found.header, len(columns))
    if own.categories:
        values = np.stack([categories(columns[c]) for c in own.values], axis=1)
    else:
        values = np.empty((len(lines), len(own.values)))
        for place, c in enumerate(own.values):
            values[:, place], text = parsed(columns[c], mark)
            if text:
                raise ValueError(
                    f"line {lines[text[0]].number}, column {named[c]}: "
                    f"{columns[c][text[0]][:40]!r} "
                    "is not a number; mend it, or set the column aside with text= (--drop)"
                )
    return assembled(values, found.header, len(columns), own, {c: columns[c] for c in others(own)})


def others(own: Roles) -> list[int]:
    return own.aside if own.names is None else [own.names, *own.aside]


def assembled(
    values: HostArray,
    header: Sequence[str] | None,
    width: int,
    own: Roles,
    text: dict[int, Sequence[str]],
) -> Table:
    named = titles(header, width)
    return Table(
        values,
        None if own.names is None else list(text[own.names]),
        [named[c] for c in own.values] if header else None,
        "matching" if own.categories else None,
        annotations={named[c]: list(text[c]) for c in own.aside},
        _places=None if header else [c + 1 for c in own.values],
    )


def categories(column: Sequence[str]) -> HostArray:
    """Text as it was typed, with None for a gap."""
    gaps = NO_CATEGORY if _is_wordy(column) else NO_NUMBER
    return np.array([None if cell.lower() in gaps else cell for cell in column], dtype=object)
