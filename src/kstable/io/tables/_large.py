"""A long table through pyarrow, where that gives what reading it cell by cell would."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.inputs._ids import may_be_id
from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._budget import allowance, check_size, too_large
from kstable.io._request import Request, library
from kstable.io.tables import _columns
from kstable.io.tables._layout import SUMMARY, Line, Top
from kstable.io.tables._numbers import NO_NUMBER, parsed
from kstable.io.tables._roles import are_whole, roles, titles

_GAPS = [spelling for gap in NO_NUMBER for spelling in {gap, gap.upper(), gap.title()}]
_GAPS += ["NaN", "-NaN", "NaT"]
_MOST_DEFLATED = 1032  # the most that gzip can shrink a file by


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
    if any((found.header or [])[found.width :]):  # rows that are shorter than their header
        return None
    columns: list[Sequence[str]] = [*zip(*(line.cells for line in rows), strict=True)]
    try:
        guess = roles(found.header, columns, replace(request, notes=[], claimed=set()))
        mark = _columns.mark_of(rows, guess, usual_mark, replace(request, notes=[]))
    except ValueError:
        return None
    first = next(c for c, column in enumerate(columns) if any(column))
    numeric = {*guess.values} - ({first} if are_whole(columns[first]) else set())  # perhaps ids
    named = titles(found.header, found.width)
    numeric -= {c for c in numeric if may_be_id(named[c])}
    if guess.categories or guess.vector is not None:
        return None
    if (table := _parsed(request, sep, mark, found, numeric, rows[0])) is None:
        return None
    text = {c: [*map(str.strip, table[c].to_pylist())] for c in {*range(found.width)} - numeric}
    if any(_needs_care(cells, sep) for cells in text.values()):
        return None
    trial = replace(request, notes=[], claimed=set())
    column_roles = roles(
        found.header, [text.get(c, cells) for c, cells in enumerate(columns)], trial
    )
    if (
        column_roles.categories
        or column_roles.values != guess.values
        or column_roles.vector is not None
    ):
        return None
    compute = library("pyarrow.compute")
    if any(compute.any(compute.is_nan(table[c])).as_py() for c in numeric):  # such as nan(7)
        return None
    for c in text.keys() & set(column_roles.values):
        numbers, words = parsed(text[c], mark)
        if words or not are_whole(text[c]):
            return None
        table = table.set_column(c, str(c), library("pyarrow").array(numbers))
    values = matrix(table.select(column_roles.values))
    last = np.isnan(values[-1]).sum() + sum(
        not text[c][-1] for c in text.keys() - {*column_roles.values}
    )
    empty = np.isnan(values[np.isnan(values[:, 0])]).all(axis=1).any()
    if 2 * last >= found.width or empty:  # a footer, or a line of no cells
        return None
    _columns.mark_of(rows, column_roles, usual_mark, trial)
    request.notes.extend(trial.notes)
    request.claimed.update(trial.claimed)
    return _columns.assembled(values, found.header, column_roles, text, request)


def _needs_care(cells: list[str], sep: str) -> bool:
    """Whether pyarrow may have cut a column of text otherwise, or it may end in a footer."""
    odd = r'["\0\r\n\x1a\ufeff]' + (r"|\s" if sep == " " else "")
    blank = sep == " " and "" in cells
    return bool(blank or re.search(odd, "".join(cells)) or SUMMARY.fullmatch(cells[-1]))


def _parsed(request: Request, sep: str, mark: str, found: Top, numeric: set[int], row: Line) -> Any:
    pa = library("pyarrow")
    csv = library("pyarrow.csv")
    names = [*map(str, range(found.width))]
    kinds = {name: pa.float64() if c in numeric else pa.string() for c, name in enumerate(names)}
    block = min(max(2**21, 200 * len("".join(row.cells))), 2**30)
    reading = {"skip_rows": found.first - 1, "encoding": _text.encoding_of(request)}
    gaps = [mark for mark in _GAPS if mark or sep != " "]
    # Each cell is held twice, by pyarrow and in the table; and text as Python's strings too.
    row_bytes = 16 * len(numeric) + 80 * (found.width - len(numeric))
    most_bytes = allowance(request.path) // row_bytes * (len(sep.join(row.cells)) + 1)
    try:
        with _text.unpacked(request.path) as file:
            _check_length(file, most_bytes, request)
            return csv.read_csv(
                pa.input_stream(request.path, None) if _is_plain(file) else file,
                csv.ReadOptions(column_names=names, block_size=block, **reading),
                csv.ParseOptions(delimiter=sep),
                csv.ConvertOptions(column_types=kinds, null_values=gaps, decimal_point=mark),
            )
    except (pa.ArrowInvalid, UnicodeError):
        return None


def _check_length(file: Any, most_bytes: int, request: Request) -> None:
    """Gzipped text is unpacked once to learn its length, if it could be too long."""
    length = request.path.stat().st_size
    if not _is_plain(file) and length * _MOST_DEFLATED > most_bytes:
        length = file.seek(min(most_bytes + 1, 2**62))
        file.seek(0)
    if length > most_bytes:
        raise too_large("it is too large to be read", request.path)


def _is_plain(file: Any) -> bool:
    return hasattr(file, "raw")


def matrix(numbers: Any) -> HostArray:
    """An Arrow table of float64 as an array of rows, with NaN for its nulls."""
    check_size(numbers.shape, 8)
    values = np.empty(numbers.shape)
    batches = numbers.to_batches(max(64, 2**18 // numbers.num_columns))

    def fill(first: int, batch: Any) -> None:
        if len(batch):
            columns = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
            values[first : first + len(batch)] = columns

    with ThreadPoolExecutor(min(8, library("pyarrow").cpu_count())) as pool:
        list(pool.map(fill, np.cumsum([0, *map(len, batches)]), batches))
    return values
