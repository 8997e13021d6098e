"""Plain CSV: numbers, with an optional header and an optional first column of row names."""

import codecs
import csv
import io
import math
from pathlib import Path

import numpy as np

from kstable.table import Table

_SEPARATORS = "\t;,"


def read_csv(path: Path) -> Table:
    lines = _cells(_decoded(path.read_bytes()))
    if not lines:
        raise ValueError("the file is empty")
    first = lines[0][1]
    for number, cells in lines:
        if len(cells) != len(first):
            raise ValueError(
                f"line {number} has {len(cells)} cells, but line {lines[0][0]} has {len(first)}"
            )
    # R and pandas leave the corner empty when they write row names.
    corner = len(first) > 1 and not first[0]
    named = corner or (len(first) > 1 and not any(_is_number(cells[0]) for _, cells in lines))
    headed = corner or not any(map(_is_number, first[named:]))
    if headed and len(lines) == 1:
        raise ValueError("the file has a header, but no rows")
    body = lines[headed:]
    values = np.empty((len(body), len(first) - named))
    for row, (number, cells) in enumerate(body):
        if not all(map(_is_number, cells[named:])):
            column = next(c for c in range(named, len(cells)) if not _is_number(cells[c]))
            name = repr(first[column]) if headed else column + 1
            raise ValueError(f"line {number}, column {name}: {cells[column]!r} is not a number")
        values[row] = cells[named:]
    row_names = [cells[0] for _, cells in body] if named else None
    return Table(values, row_names, first[named:] if headed else None)


def _decoded(raw: bytes) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 text; save the table as UTF-8 CSV") from None
    if "\0" in text:
        raise ValueError("not UTF-8 text; save the table as UTF-8 CSV")
    return text


def _cells(text: str) -> list[tuple[int, list[str]]]:
    """Each line that holds anything, with its number. Columns that hold nothing are left out."""
    last = text.rstrip()[-65536:].splitlines()[-1:]
    separator = max(_SEPARATORS, key=lambda s: len(next(csv.reader(last, delimiter=s), [])) > 1)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None
    lines = [(number, cells) for number, cells in lines if any(cells)]
    used = {column for _, cells in lines for column, cell in enumerate(cells) if cell}
    return [(n, [cell for c, cell in enumerate(cells) if c in used]) for n, cells in lines]


def _is_number(cell: str) -> bool:
    try:
        return "_" not in cell and math.isfinite(float(cell))
    except ValueError:
        return False
