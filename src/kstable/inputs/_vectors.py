"""Columns whose cells are vectors, which is the usual way to store embeddings."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.backend._arrays import is_array


def is_vector(cell: Any) -> bool:
    """A list or an array of numbers. A tuple may be a category, so it needs a fraction in it."""
    if is_array(cell):
        return bool(cell.ndim == 1 and to_host(cell).dtype.kind in "iuf")
    if not isinstance(cell, list | tuple):
        return False
    numbers = all(isinstance(value, Real | None) for value in cell)
    return numbers and (isinstance(cell, list) or any(isinstance(value, float) for value in cell))


def stacked(cells: Sequence[Any], title: object) -> HostArray:
    """(n, length). A cell that is None or NaN is a row of gaps."""
    there = [row for row, cell in enumerate(cells) if hasattr(cell, "__len__") or is_array(cell)]
    vectors = [to_host(cells[row]) if is_array(cells[row]) else cells[row] for row in there]
    check_lengths(np.array(there), np.array([len(vector) for vector in vectors]), title)
    try:
        found = np.array(vectors)
        return with_gaps(
            found if found.dtype.kind in "iuf" else found.astype(float), there, len(cells)
        )
    except (TypeError, ValueError):
        raise ValueError(f"column {title} has vectors that do not hold numbers alone") from None


def check_lengths(rows: HostArray, lengths: HostArray, title: object) -> None:
    if (odd := np.flatnonzero(lengths != lengths[0])).size:
        raise ValueError(
            f"column {title} has a vector of {lengths[0]} values in row {rows[0]}, but one of "
            f"{lengths[odd[0]]} in row {rows[odd[0]]}"
        )


def with_gaps(vectors: HostArray, rows: Sequence[int] | HostArray, n: int) -> HostArray:
    """The vectors of those ``rows``, among ``n`` that are otherwise NaN."""
    if len(rows) == n:
        return vectors
    values = np.full((n, vectors.shape[1]), np.nan)
    values[rows] = vectors
    return values


def from_arrow(column: Any, title: object) -> HostArray:
    """`stacked`, for a column of Arrow's lists."""
    from pyarrow import compute, types

    rows = np.flatnonzero(np.asarray(column.is_valid()))
    if not rows.size:
        raise ValueError(f"column {title} is empty")
    lists = column.drop_null()
    check_lengths(rows, np.asarray(compute.list_value_length(lists)), title)
    numbers = compute.list_flatten(lists)
    if types.is_decimal(numbers.type):
        numbers = numbers.cast("double")
    return with_gaps(np.array(numbers).reshape(rows.size, -1), rows, len(column))


def is_arrow_vector(kind: Any) -> bool:
    from pyarrow import types

    lists = types.is_list, types.is_large_list, types.is_fixed_size_list
    numbers = types.is_integer, types.is_floating, types.is_decimal
    return any(test(kind) for test in lists) and any(test(kind.value_type) for test in numbers)


def part_names(title: object, length: int) -> list[str]:
    return [f"{title}_{place}" for place in range(1, length + 1)]
