"""Turning what the caller passed into checked arrays, or into an error that names the cause."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, to_host
from kstable.backend._arrays import detached, is_array, is_host_bfloat16, is_sparse, namespace
from kstable.backend._sparse import densified
from kstable.backend._storage import storage_of
from kstable.inputs._frames import column_labels, frame_cells, frame_numbers, is_frame
from kstable.inputs._table import Table


def as_table(X: Any, name: str, as_stored: bool = False) -> Table:
    """``X`` as a real, two-dimensional array in its own library, with any names that it has.

    ``as_stored`` leaves NumPy's bfloat16 for `Storage` and the backends to widen.
    """
    table = with_names(X)
    if as_stored and is_host_bfloat16(table.values):
        check_shape(table.values.shape, name)
        return table
    values = _as_rows(table.values, frame_numbers, np.float64)
    if is_sparse(values):
        if values.dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold real numbers, not {values.dtype}")
    elif isinstance(values, np.ndarray) or not is_array(values):
        values = _as_numbers(values, name, table)
    else:
        values = detached(values)
        if not namespace(values).isdtype(values.dtype, ("bool", "integral", "real floating")):
            raise TypeError(f"{name} must hold real numbers, not {values.dtype}")
    check_shape(tuple(values.shape), name)
    if table.missing is not None and (gap := first_cell(values, partial(np.equal, table.missing))):
        raise ValueError(
            f"{name} has a missing genotype at {table._cell(*gap[:2])}, which k-means cannot "
            "take; use the metric 'asd'"
        )
    return Table(values, table.row_names, table.column_names, _alleles=table._alleles)


def as_cells(X: Any, name: str) -> Table:
    """``X`` as a dense, two-dimensional array of values of any kind."""
    table = with_names(X)
    values = densified(_as_rows(table.values, frame_cells, object), name, "a metric of categories")
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        values = np.where(values.mask, np.array(None), values.data)
    elif is_array(values) and not isinstance(values, np.ndarray):
        values = detached(values)
    elif isinstance(values, list | tuple):  # NumPy would turn NaN into "nan", and 1 into "1"
        cells = np.array(values, dtype=object)
        values = np.array(values) if len({*map(type, cells.flat)} - {list}) == 1 else cells
    else:
        values = np.asarray(values)
    check_shape(tuple(values.shape), name)
    return replace(table, values=values)


def with_names(X: Any) -> Table:
    X = X.collect() if hasattr(X, "collect_schema") and hasattr(X, "collect") else X  # lazy Polars
    return X if isinstance(X, Table) else Table(X, column_names=_column_names(X))


def check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2:
        hint = f"; for a single column, pass {name}.reshape(-1, 1)" if len(shape) == 1 else ""
        raise ValueError(f"{name} must be two-dimensional, but has shape {shape}{hint}")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}")


def _column_names(X: Any) -> tuple[str, ...] | None:
    columns = tuple(column_labels(X))
    return columns if columns and all(isinstance(column, str) for column in columns) else None


def _as_rows(X: Any, from_frame: Callable[[Any], Any], dtype: Any) -> Any:
    if isinstance(X, np.ndarray):
        return X.astype(np.float32) if X.dtype.type.__module__ == "ml_dtypes" else X
    X = from_frame(X) if is_frame(X) else storage_of(X).map_frame(X, from_frame, dtype)
    return storage_of(X).as_rows(X)


def _as_numbers(X: Any, name: str, table: Table) -> HostArray:
    if isinstance(X, np.ndarray) and np.any(mask := getattr(X, "mask", False)):
        raise ValueError(f"{name} has a masked value at {_position(np.argwhere(mask)[0], table)}")
    try:
        values = np.asarray(X)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind != "O" or values.ndim == 0:
        found = values.dtype if values.ndim else type(X).__name__
        raise TypeError(f"{name} must hold real numbers, not {found}")
    try:
        return values.astype(np.float64)
    except (TypeError, ValueError):
        index, cell = next(item for item in np.ndenumerate(values) if not _is_number(item[1]))
        raise ValueError(
            f"{name} has {cell!r} at {_position(index, table)}, which is not a number"
        ) from None


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return cell is None
    return True


def is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA
        return True


def _position(index: Any, table: Table) -> str:
    return table._cell(*map(int, index)) if len(index) == 2 else f"row {index[0]}"


def first_cell(X: Array, is_bad: Callable[[HostArray], HostArray]) -> tuple[int, int, Any] | None:
    """The row, the column and the value of the first bad cell. In sparse rows, 0 is never bad."""

    def look(first: int, block: Any) -> tuple[int, int, Any] | None:
        if not (bad := is_bad(block.data if is_sparse(block) else block)).any():
            return None
        if is_sparse(block):
            row = int(np.searchsorted(block.indptr, place := bad.argmax(), side="right")) - 1
            return first + row, int(block.indices[place]), block.data[place]
        row, column = divmod(int(bad.argmax()), bad.shape[1])
        return first + row, column, block[row, column]

    return next(filter(None, storage_of(X).scan(X, look)), None)


def refuse_values(table: Table, name: str, limit: float, gaps: bool = False) -> None:
    """Raise for the first cell, if any, that is larger than ``limit``, or NaN without ``gaps``."""

    def is_bad(X: HostArray) -> HostArray:
        return np.abs(X) > np.float64(limit) if gaps else ~(np.abs(X) <= np.float64(limit))

    if not (found := first_cell(table.values, is_bad)):
        return
    value, where = found[2], table._cell(*found[:2])
    if np.isnan(value):
        raise ValueError(
            f"{name} has NaN at {where}; drop or impute missing values, or use nan_policy='omit'"
        )
    if np.isinf(value):
        raise ValueError(f"{name} has infinity at {where}; values must be finite")
    raise ValueError(
        f"{name} has {value!s} at {where}; squared distances overflow beyond "
        f"{limit:.1e}, so rescale the data"
    )


def as_weights(sample_weight: Any, n: int) -> HostArray | None:
    """Row weights as a checked float64 copy."""
    if sample_weight is None:
        return None
    given: Array = to_host(sample_weight) if is_array(sample_weight) else sample_weight
    weights = _as_numbers(given, "sample_weight", Table(None)).astype(np.float64)
    if weights.ndim == 0:
        weights = np.full(n, weights)
    if weights.shape != (n,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but {n} rows need ({n},)")
    bad = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if bad.size:
        raise ValueError(
            f"sample_weight has {weights[bad[0]]} at row {bad[0]}; "
            "weights must be finite and not negative"
        )
    if not weights.any():
        raise ValueError("sample_weight is zero for every row; at least one must be positive")
    return weights
