"""CSV, TSV and whitespace tables, and McKmeans's .snp and .tab files."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._request import Request, option
from kstable.io.tables import _columns, _large, _layout
from kstable.io.tables._layout import Line
from kstable.io.tables._numbers import is_number
from kstable.io.tables._vector_cells import vector_length

_SEPARATORS = "\t;,| "  # the first wins a tie, and a space stands for any run of blanks
_HEAD_BYTES = 2**17
_MOST_QUOTED_LINES = 20
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


def split(text: Iterable[str], sep: str, strict: bool = True) -> Iterator[Line]:
    if sep == " ":
        for number, line in enumerate(text, 1):
            words = (a.replace('""', '"') or b for a, b in _WORD.findall(line))
            yield Line(number, [*words] if '"' in line else line.split())
        return
    text = iter(text)
    number = 1
    for line in text:
        if '"' not in line:
            yield Line(number, [cell.strip() for cell in line.split(sep)] if line != "\n" else [])
            number += 1
            continue
        reader = csv.reader(chain([line], text), delimiter=sep, skipinitialspace=True)
        try:
            cells = next(reader)
            if strict and reader.line_num > _MOST_QUOTED_LINES and not _is_bracketed(cells):
                raise csv.Error("a quotation mark is not closed")
        except csv.Error as error:
            if strict:
                raise ValueError(f"line {number}: {error}") from None
            return
        yield Line(number, [cell.strip() for cell in cells])
        number += reader.line_num


def _is_bracketed(cells: list[str]) -> bool:
    """NumPy breaks a long vector over many lines."""
    return all(vector_length([cell]) for cell in cells if "\n" in cell)


def _separator_of_vectors(head: list[str]) -> str | None:
    """The one that leaves a column of vectors, whose own commas or blanks would outvote it."""
    for sep in _SEPARATORS[:-1]:
        rows = [line.cells for line in islice(split(head, sep, False), 6) if line.filled]
        if len(rows) < 2 or len(set(map(len, rows))) > 1:
            continue
        by_blanks = {len(" ".join(cells).split()) for cells in rows}
        for column in zip(*rows[1:], strict=True):
            # Numbers without brackets are a plain table if they fill the line or have titles.
            plain = len(rows[0]) == 1 or (sep == "\t" and len(by_blanks) == 1)
            if vector_length(column) and (column[0].endswith(tuple("])}")) or not plain):
                return sep
    return None


def _separator(head: list[str]) -> str:
    if sep := _separator_of_vectors(head):
        return sep

    def merit(sep: str) -> float:
        rows = [
            line.cells
            for line in split([line[:4096] for line in head[:40]], sep, False)
            if line.filled
        ]
        if not rows:
            return 0
        # Long lines are cut, so their lengths say nothing.
        widths = [min(len(cells), 50) for cells in rows]
        width = _layout.usual_width(widths)
        cells = [
            cell
            for row, row_width in zip(rows, widths, strict=True)
            if row_width == width
            for cell in row[:50]
        ]
        numeric = sum(map(is_number, cells)) / max(1, len(cells) - cells.count(""))
        return widths.count(width) / len(rows) * (0.3 + numeric) * (1 if width > 1 else 0.3)

    merits = [*map(merit, _SEPARATORS)]
    return next(
        sep for sep, merit in zip(_SEPARATORS, merits, strict=True) if merit >= 0.8 * max(merits)
    )


def read_delimited(request: Request) -> Table:
    with closing(_text.lines(request)) as text:
        head = []
        size = 0
        for line in text:
            head.append(line)
            if (size := size + len(line)) > _HEAD_BYTES and len(head) > 12 + (request.header or 0):
                break
        if sum(line.count('"') for line in head) % 2:  # the head must not end inside a cell
            for line in islice(text, _HEAD_BYTES // 100):
                head.append(line)
                if line.count('"') % 2:
                    break
        declared = re.fullmatch(r"sep=(.)\s*", head[0]) if head else None
        if declared:  # Excel's hint
            head[0] = "\n"
        sep = request.sep or (declared[1] if declared else _separator(head))
        usual_mark = "," if sep == ";" else None
        lines = list(split(head, sep))
        found = _layout.top(lines, request)
        shape = sep, found.width, found.header, request.sep
        unclear = shape == (",", 2, None, None) and found.first > 1
        long = size > _HEAD_BYTES and not unclear
        if long and (table := _large.read_clean(request, sep, usual_mark, lines, found)):
            return table
        head.extend(text)  # a file that is too large is refused before any of it is split
        lines = list(split(head, sep))
    rows = _layout.body(lines, found, request)
    if unclear:
        whole = all(re.fullmatch(r"-?\d+,\d+", ",".join(row.cells)) for row in rows)
        if whole and not head[0].startswith("#"):
            raise ValueError(
                f"line {found.first} may be two numbers, or one with a decimal comma; set "
                + option("sep", "',' or ';'")
            )
    return _columns.table_of(rows, found, usual_mark, request)


def read_tab(request: Request) -> Table:
    """McKmeans's files have no header, but other programs' .tab files may."""
    with closing(_text.lines(request)) as text:
        comment = next(text, "").startswith("#")
    return read_delimited(
        replace(request, header=0) if comment and request.header is None else request
    )


def read_eigenvec(request: Request) -> Table:
    """Principal components from PLINK or GCTA. Without a header, a line opens with FID and IID."""
    first = next((line for line in _text.head_of(request) if line.strip()), "")
    if request.header or "IID" in first.lstrip("#").split()[:2]:
        return read_delimited(request)
    lines = [line for line in split(_text.lines(request), request.sep or " ") if line.filled]
    if not lines or (width := len(lines[0].cells)) < 3:
        raise ValueError("it has no lines of FID, IID and principal components")
    found = _layout.Top(
        header=["FID", "IID", *(f"PC{c}" for c in range(1, width - 1))], first=1, width=width
    )
    return _columns.table_of(_layout.body(lines, found, request), found, None, request)


def read_snp(request: Request) -> Table:
    table = read_delimited(replace(request, header=request.header or 0, categories=False))
    if table.metric:
        raise ValueError("it has no genotypes 0, 1 and 2")
    gaps = np.isnan(table.values)
    if (bad := np.argwhere(~(gaps | np.isin(table.values, (0, 1, 2))))).size:
        row, column = bad[0]
        value = table.values[row, column]
        raise ValueError(
            f"row {row + 1}, column {column + 1}: {value:g} is not a genotype 0, 1 or 2"
        )
    values = np.where(gaps, -1, table.values).astype(np.int8)
    return replace(table, values=values, metric="asd", missing=-1)
