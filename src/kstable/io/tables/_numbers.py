"""Numbers and gaps, as people write them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from kstable.backend import HostArray
from kstable.io._request import Request, option

NO_CATEGORY = {"", "?", "na", "n/a", "#n/a", "<na>", "nan", "null"}
NO_NUMBER = NO_CATEGORY | {
    *("-", "--", "–", "—", ".", "-nan", "none", "nil", "missing", "n.a.", "n.d.", "nd", "\\n"),
    *("#na", "#nv", "#div/0!", "#value!", "#null!", "#num!", "#ref!", "#name?", "#n/a n/a"),
    *(
        "..",
        "...",
        "---",
        "n/d",
        "n.a",
        "n.d",
        "nat",
        "+nan",
        "na_real_",
        "na_integer_",
        "undefined",
    ),
    *("unknown", "not available", "[not available]", "[not applicable]", "[unknown]"),
    # As the C library of Windows prints NaN.
    *("nan(ind)", "-nan(ind)", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"),
}
_GROUPING = {".": ",' \u00a0\u202f’", ",": ".' \u00a0\u202f’"}
_PATTERNS = {
    mark: re.compile(
        rf"[-+−]?(?:(?:(?:[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?|inf|infinity)",
        re.IGNORECASE | re.ASCII,
    )
    for mark, groups in _GROUPING.items()
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-", **dict.fromkeys(groups)})
    for mark, groups in _GROUPING.items()
}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def is_text(cell: str) -> bool:
    return not is_number(cell) and cell.lower() not in NO_NUMBER


def parsed(cells: Sequence[str], mark: str) -> tuple[HostArray, list[int]]:
    """The numbers, with NaN for a gap or for text, and the places of the text."""
    if mark == "." and "_" not in "".join(cells):
        try:
            return np.array(cells, dtype=np.float64), []
        except ValueError:
            pass
    known = {
        cell: float(cell.translate(_PLAIN[mark])) if _PATTERNS[mark].fullmatch(cell) else np.nan
        for cell in set(cells)
    }
    text = {
        cell for cell, value in known.items() if math.isnan(value) and cell.lower() not in NO_NUMBER
    }
    places = [place for place, cell in enumerate(cells) if cell in text] if text else []
    return np.array([known[cell] for cell in cells]), places


def decimal_mark(
    rows: Iterable[tuple[int, Sequence[str]]], request: Request, usual: str | None
) -> str:
    """From numbered rows of cells. ``usual`` settles it if only the likes of 1,234 have a comma."""
    if request.decimal is not None:
        return request.decimal
    rows = list(rows)
    if not any("," in "".join(cells) for _, cells in rows):
        return "."
    found: dict[tuple[bool, ...], str] = {}
    for number, cells in rows:
        for cell in cells:
            fits = tuple(bool(pattern.fullmatch(cell)) for pattern in _PATTERNS.values())
            if any(fits) and ("," in cell or not all(fits)):
                found.setdefault(fits, f"line {number} has {cell}")
    point, comma, either = map(found.get, [(True, False), (False, True), (True, True)])
    if (point and comma) or (either and not (point or comma or usual)):
        cause = f"{point}, but {comma}" if point else either
        hint = option("decimal", "',' or '.'")
        raise ValueError(f"{cause}, so the decimal mark is unclear; set {hint}")
    mark = "," if comma else "." if point or not either else usual or "."
    if mark == ",":
        request.notes.append("Commas were read as decimal marks.")
    elif either:
        request.notes.append(f"Commas were read as thousands separators ({either}).")
    return mark


def matrix_row(cells: Sequence[str], number: int, request: Request) -> HostArray:
    """A line of a format that has nothing but numbers there."""
    cells = [cell.strip() for cell in cells]
    if request.decimal is None and (odd := next((cell for cell in cells if "," in cell), None)):
        raise ValueError(f"line {number} has {odd!r}; set {option('decimal', repr(','))}")
    values, text = parsed(cells, request.decimal or ".")
    if text:
        raise ValueError(f"line {number} has {cells[text[0]][:40]!r}, which is not a number")
    return values
