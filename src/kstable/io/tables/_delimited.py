"""CSV, TSV and whitespace tables, and McKmeans's .snp and .tab files."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain

import numpy as np

from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._request import Request, memory, option
from kstable.io.tables import _columns, _large, _layout
from kstable.io.tables._layout import Line
from kstable.io.tables._numbers import is_number

_SEPARATORS = "\t;,| "  # the first wins a tie, and a space stands for any run of blanks
_HEAD_BYTES = 2**17
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


def split(text: Iterable[str], sep: str, strict: bool = True) -> Iterator[Line]:
    if sep == " ":
        for number, line in enumerate(text, 1):
            words = (a.replace('""', '"') or b for a, b in _WORD.findall(line))
            yield Line(number, [*words] if '"' in line else line.split())
        return
    text, number = iter(text), 1
    for line in text:
        if '"' not in line:
            yield Line(number, [cell.strip() for cell in line.split(sep)] if line != "\n" else [])
            number += 1
            continue
        reader = csv.reader(chain([line], text), delimiter=sep, skipinitialspace=True)
        try:
            cells = next(reader)
            if strict and reader.line_num > 20:
                raise csv.Error("a quotation mark is not closed")
        except csv.Error as error:
            if strict:
                raise ValueError(f"line {number}: {error}") from None
            return
        yield Line(number, [cell.strip() for cell in cells])
        number += reader.line_num


def _separator(head: list[str]) -> str:
    def merit(sep: str) -> float:
        rows = [
            line.cells
            for line in split([own[:4096] for own in head[:40]], sep, False)
            if line.filled
        ]
        if not rows:
            return 0
        # Long lines are cut, so their lengths say nothing.
        widths = [min(len(cells), 50) for cells in rows]
        width = _layout.usual_width(widths)
        cells = [
            cell for row, own in zip(rows, widths, strict=True) if own == width for cell in row[:50]
        ]
        numeric = sum(map(is_number, cells)) / max(1, len(cells) - cells.count(""))
        return widths.count(width) / len(rows) * (0.3 + numeric) * (1 if width > 1 else 0.3)

    merits = [*map(merit, _SEPARATORS)]
    return next(
        sep for sep, own in zip(_SEPARATORS, merits, strict=True) if own >= 0.8 * max(merits)
    )


def read_delimited(request: Request) -> Table:
    with closing(_text.lines(request)) as text:
        head, size = [], 0
        for line in text:
            head.append(line)
            if (size := size + len(line)) > _HEAD_BYTES and len(head) > 12 + (request.header or 0):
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
        lines = list(split(chain(head, _bounded(text)), sep))
    rows = _layout.body(lines, found, request)
    if unclear:
        whole = all(re.fullmatch(r"-?\d+,\d+", ",".join(row.cells)) for row in rows)
        if whole and not head[0].startswith("#"):
            raise ValueError(
                f"line {found.first} may be two numbers, or one with a decimal comma; set "
                + option("sep", "',' or ';'")
            )
    return _columns.table_of(rows, found, usual_mark, request)


def _bounded(text: Iterable[str]) -> Iterator[str]:
    left = memory() // 30  # cells take about 15 times their text
    for line in text:
        if (left := left - len(line) - 8) < 0:
            raise ValueError("it is too large to be read cell by cell; make it a clean CSV or .npy")
        yield line


def read_tab(request: Request) -> Table:
    """McKmeans's files have no header, but other programs' .tab files may."""
    with closing(_text.lines(request)) as text:
        comment = next(text, "").startswith("#")
    return read_delimited(
        replace(request, header=0) if comment and request.header is None else request
    )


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
