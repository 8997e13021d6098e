"""A long table through pyarrow, where that gives what reading it cell by cell would."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._request import Request, check_size, library
from kstable.io.tables import _columns
from kstable.io.tables._layout import SUMMARY, Line, Top
from kstable.io.tables._numbers import NO_NUMBER, parsed
from kstable.io.tables._roles import are_whole, roles

_GAPS = [spelling for gap in NO_NUMBER for spelling in {gap, gap.upper(), gap.title()}]


def read_clean(
    request: Request, sep: str, usual_mark: str | None, head: list[Line], found: Top
) -> Table | None:
    """None if pyarrow is absent, or the table needs more care than it takes.

    The head only says which columns to parse as numbers. Once those have parsed, nothing further
    down could change their roles, and all other columns are judged whole, as in a short file.
    """
    rows = [line for line in head if line.number >= found.first and line.filled]
    regular = {len(line.cells) for line in rows} == {found.width}
    if not regular or request.categories or not find_spec("pyarrow"):
        return None
    columns: list[Sequence[str]] = [*zip(*(line.cells for line in rows), strict=True)]
    try:
        guess = roles(found.header, columns, replace(request, notes=[], claimed=set()))
        mark = _columns.mark_of(rows, guess, usual_mark, replace(request, notes=[]))
    except ValueError:
        return None
    first = next(c for c, column in enumerate(columns) if any(column))
    numeric = {*guess.values} - ({first} if are_whole(columns[first]) else set())  # perhaps ids
    if guess.categories or (table := _parsed(request, sep, mark, found, numeric, rows[0])) is None:
        return None
    text = {c: [*map(str.strip, table[c].to_pylist())] for c in {*range(found.width)} - numeric}
    if any(_needs_care(cells, sep) for cells in text.values()):
        return None
    trial = replace(request, notes=[], claimed=set())
    own = roles(found.header, [text.get(c, cells) for c, cells in enumerate(columns)], trial)
    if own.categories or own.values != guess.values:
        return None
    if first in text and first in own.values:
        numbers, words = parsed(text[first], mark)
        if words or not are_whole(text[first]):
            return None
        table = table.set_column(first, str(first), library("pyarrow").array(numbers))
    values = matrix(table.select(own.values))
    last = np.isnan(values[-1]).sum() + sum(not text[c][-1] for c in text.keys() - {*own.values})
    empty = np.isnan(values[np.isnan(values[:, 0])]).all(axis=1).any()
    if 2 * last >= found.width or empty:  # a footer, or a line of no cells
        return None
    _columns.mark_of(rows, own, usual_mark, trial)
    request.notes.extend(trial.notes)
    request.claimed.update(trial.claimed)
    return _columns.assembled(values, found.header, own, text, request)


def _needs_care(cells: list[str], sep: str) -> bool:
    """Whether pyarrow may have cut a column of text otherwise, or it may end in a footer."""
    odd = r'["\0\r\n\x1a\ufeff]' + r"|\s" * (sep == " ")
    blank = sep == " " and "" in cells
    return bool(blank or re.search(odd, "".join(cells)) or SUMMARY.fullmatch(cells[-1]))


def _parsed(request: Request, sep: str, mark: str, found: Top, numeric: set[int], row: Line) -> Any:
    pa, csv = library("pyarrow"), library("pyarrow.csv")
    names = [*map(str, range(found.width))]
    kinds = {name: pa.float64() if c in numeric else pa.string() for c, name in enumerate(names)}
    block = min(max(2**21, 200 * len("".join(row.cells))), 2**30)
    reading = {"skip_rows": found.first - 1, "encoding": _text.encoding_of(request)}
    gaps = [own for own in _GAPS if own or sep != " "]
    try:
        with _text.unpacked(request.path) as file:
            return csv.read_csv(
                pa.input_stream(request.path, None) if _is_plain(file) else file,
                csv.ReadOptions(column_names=names, block_size=block, **reading),
                csv.ParseOptions(delimiter=sep),
                csv.ConvertOptions(column_types=kinds, null_values=gaps, decimal_point=mark),
            )
    except (pa.ArrowInvalid, UnicodeError):
        return None


def _is_plain(file: Any) -> bool:
    return hasattr(file, "raw")


def matrix(numbers: Any) -> HostArray:
    """An Arrow table of float64 as an array of rows, with NaN for its nulls."""
    check_size(numbers.shape, 8)
    values, batches = (
        np.empty(numbers.shape),
        numbers.to_batches(max(64, 2**18 // numbers.num_columns)),
    )

    def fill(first: int, batch: Any) -> None:
        if len(batch):
            columns = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
            values[first : first + len(batch)] = columns

    with ThreadPoolExecutor(min(8, library("pyarrow").cpu_count())) as pool:
        list(pool.map(fill, np.cumsum([0, *map(len, batches)]), batches))
    return values
