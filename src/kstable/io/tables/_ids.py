"""Columns of numbers that name the rows, and measure nothing."""

import re
from collections.abc import Iterable

from kstable.inputs._ids import ID, may_be_id
from kstable.io.tables._numbers import NO_NUMBER, is_text

_WHOLE = re.compile(r"-?\d+(\.0*)?", re.ASCII)  # pandas writes 1007.0 in a column with gaps


def is_id(title: str, cells: Iterable[str]) -> bool:
    if not may_be_id(title):
        return False
    numbers = [cell for cell in cells if cell.lower() not in NO_NUMBER and not is_text(cell)]
    if not all(map(_WHOLE.fullmatch, numbers)):
        return False
    return bool(ID.fullmatch(title)) or len(set(numbers)) == len(numbers)
