"""Vectors that are written into single cells of text, such as "[0.1, -0.2, 0.3]"."""

import re
from collections.abc import Sequence

import numpy as np

from kstable.backend import HostArray
from kstable.inputs._vectors import stacked
from kstable.io.tables._numbers import NO_NUMBER, is_number, is_text, parsed

# As Python, NumPy, PyTorch, R, JSON and PostgreSQL write them.
_BRACKETED = re.compile(
    r"(?:(?:array|tensor)\()?(?:\[([^][]*)\]|c?\((.*)\)|\{(.*)\})(?:,\s*dtype=[\w.]+)?\)?",
    re.DOTALL,
)
_TYPED_NUMBER = re.compile(r"np\.\w+\(([^()]*)\)")  # np.float32(0.1), in a list of NumPy's scalars
_FEWEST_BARE = 4  # numbers, from which a cell without brackets is taken for a vector
_LOOKED_AT = 20  # cells


def _words(cell: str) -> list[str] | None:
    match = _BRACKETED.fullmatch(cell)
    inner = _TYPED_NUMBER.sub(r"\1", next(filter(None, match.groups()), "")) if match else cell
    words = inner.replace(",", " ").replace(";", " ").split()
    if match or (len(words) >= _FEWEST_BARE and "." in cell and not is_number(cell)):
        return words
    return None


def vector_length(column: Sequence[str]) -> int:
    """How many numbers a column's first vector has; 0 unless its first cells are all vectors."""
    cells = [cell for cell in column[:_LOOKED_AT] if cell.lower().lstrip("'") not in NO_NUMBER]
    if not cells or not (first := _words(cells[0])):
        return 0
    for words in map(_words, cells):
        if words is None or any(map(is_text, words[:_LOOKED_AT] + words[-1:])):
            return 0
    return len(first)


def is_cut_vector(column: Sequence[str]) -> bool:
    """Whether its cells are like "[0.1", as when a vector's own commas have split it."""
    return all(cell[:1] in ("[", "(", "{") and is_number(cell[1:]) for cell in column[:_LOOKED_AT])


def vectors(column: Sequence[str], title: str) -> HostArray:
    found: list[HostArray | None] = []
    for row, cell in enumerate(column):
        if cell.lower() in NO_NUMBER:
            found.append(None)
            continue
        words = _words(cell)
        if words and "..." in words:
            raise ValueError(
                f"the vector in row {row} of column {title} was cut short with ... when it was "
                "written; save the vectors as lists, or as Parquet"
            )
        values, text = parsed(words, ".") if words else (np.empty(0), [0])
        if text:
            raise ValueError(f"row {row} of column {title} is not a vector: {cell[:40]!r}")
        found.append(values)
    return stacked(found, title)
