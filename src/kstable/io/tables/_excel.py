"""Excel workbooks, through calamine."""

import datetime
import inspect
import re
import zipfile
from pathlib import Path
from typing import Any

from kstable.inputs._advice import advising
from kstable.inputs._table import Table, listed
from kstable.io._budget import check_size
from kstable.io._request import Request, damage, library, option
from kstable.io.tables import _columns, _layout
from kstable.io.tables._layout import Line

_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,7})"')


def read_excel(request: Request) -> Table:
    calamine = library("python_calamine")
    with damage("a workbook"):
        extent = _extent(request.path)
    check_size(extent, 200, request.path)
    with damage("a workbook"), request.path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = _sheets(book)
    name = _chosen(sheets, request)
    with damage("a workbook"):
        grid = sheets[name].to_python(skip_empty_area=False)
    lines = [Line(number, [*map(_text, row)]) for number, row in enumerate(grid, 1)]
    found = _layout.top(lines, request)
    rows = _layout.body(lines, found, request)
    return _columns.table_of(rows, found, None, request)


def sheet_names(path: Path) -> list[str]:
    """None, if the file is no workbook."""
    calamine = library("python_calamine")
    try:
        with damage("a workbook"), path.open("rb") as file:
            if file.read(4) not in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                return []
            check_size(_extent(path), 200, path)
            file.seek(0)
            return list(calamine.CalamineWorkbook.from_filelike(file).sheet_names)
    except ValueError:
        return []


def _sheets(book: Any) -> dict[str, Any]:
    # From version 0.12, calamine warns unless it is told whether to list the merged cells.
    asks = "load_merged_cells" in inspect.signature(book.get_sheet_by_name).parameters
    options = {"load_merged_cells": False} if asks else {}
    return {name: book.get_sheet_by_name(name, **options) for name in book.sheet_names}


def _extent(path: Path) -> tuple[int, int]:
    """The farthest row and column of an .xlsx file. calamine would allocate that box unchecked."""
    rows = columns = 0
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size([sum(part.file_size for part in archive.infolist())], 10, path)
            for part in filter(re.compile(r".*sheets/[^/]*\.xml").fullmatch, archive.namelist()):
                cells = _CELL.findall(archive.read(part))
                rows = max([rows, *(int(row) for _, row in cells)])
                for letters in {letters for letters, _ in cells}:
                    columns = max(
                        columns, sum((c - 64) * 26**i for i, c in enumerate(letters[::-1]))
                    )
    return rows, columns


def _chosen(sheets: dict[str, Any], request: Request) -> str:
    names = list(sheets)
    wanted = request.sheet
    filled = [name for name in names if sheets[name].height]
    if wanted is None and len(filled) == 1:
        name = filled[0]
    elif wanted in sheets:
        name = str(wanted)
    elif isinstance(wanted, int) and 0 <= wanted < len(names):
        name = names[wanted]
    elif not filled:
        raise ValueError("it is empty")
    else:
        sizes = ", ".join(f"{n!r} ({sheets[n].height} x {sheets[n].width})" for n in filled)
        cause = "it has several sheets" if wanted is None else f"it has no sheet {wanted!r}"
        error = ValueError(f"{cause}; set {option('sheet')} to one of {sizes}")
        largest = max(filled, key=lambda name: sheets[name].height * sheets[name].width)
        raise advising(error, "--sheet", largest)
    if rest := [sheet for sheet in filled if sheet != name]:
        request.notes.append(f"Read the sheet {name}, and not {listed(rest)}.")
    return name


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()
