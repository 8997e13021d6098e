"""A long table through pyarrow, where that gives what reading it cell by cell would."""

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
from kstable.io.tables._numbers import NO_NUMBER, decimal_mark

_GAPS = [spelling for gap in NO_NUMBER for spelling in {gap, gap.upper(), gap.title()}]


def read_clean(request: Request, sep: str, head: list[Line], found: Top) -> Table | None:
    """None if pyarrow is absent, or the table needs more care than it takes."""
    rows = [line for line in head if line.number >= found.first and line.filled]
    regular = {len(line.cells) for line in rows} == {found.width}
    if not regular or request.categories or not find_spec("pyarrow"):
        return None
    pa, csv = library("pyarrow"), library("pyarrow.csv")
    trial = replace(request, notes=[])
    sample = list(zip(*(line.cells for line in rows), strict=True))
    own, mark = _columns.roles(found.header, sample, trial), decimal_mark(rows, trial, ",")
    if own.categories or (mark == "," and sep != ";" and request.decimal is None):
        return None
    names, numeric = [*map(str, range(found.width))], {*own.values}
    kinds = {name: pa.float64() if c in numeric else pa.string() for c, name in enumerate(names)}
    block = max(2**21, 200 * len("".join(rows[0].cells)))
    reading = {"skip_rows": found.first - 1, "encoding": _text.encoding_of(request)}
    try:
        with _text.unpacked(request.path) as file:
            table = csv.read_csv(
                pa.input_stream(request.path, None) if _is_plain(file) else file,
                csv.ReadOptions(column_names=names, block_size=min(block, 2**30), **reading),
                csv.ParseOptions(delimiter=sep),
                csv.ConvertOptions(column_types=kinds, null_values=_GAPS, decimal_point=mark),
            )
    except (pa.ArrowInvalid, UnicodeError):
        return None
    text = {
        c: [cell.strip() for cell in table[c].to_pylist()]
        for c in range(found.width)
        if c not in numeric
    }
    numbers = table.select(own.values)
    values = matrix(numbers)
    gappy = any(column.null_count for column in numbers.columns)
    if (
        any(any(cells) for c, cells in text.items() if not any(sample[c]))
        or any(SUMMARY.fullmatch(cells[-1]) for cells in text.values())
        or (gappy and (np.isnan(values[-1]).mean() >= 0.5 or np.isnan(values).all(axis=1).any()))
    ):
        return None
    request.notes.extend(trial.notes)
    return _columns.assembled(values, found.header, found.width, own, dict(text))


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
