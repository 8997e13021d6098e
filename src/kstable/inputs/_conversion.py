"""Turning what the caller passed into checked arrays, or into an error that names the cause."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, to_host
from kstable.backend._arrays import (
    detached,
    is_array,
    is_host_bfloat16,
    is_sparse,
    namespace,
    unmasked,
)
from kstable.backend._in_place import scan, stored_values
from kstable.backend._sparse import densified
from kstable.backend._storage import storage_of
from kstable.inputs import _vectors
from kstable.inputs._annotated import from_anndata, is_anndata
from kstable.inputs._frames import (
    column_labels,
    frame_cells,
    frame_numbers,
    is_frame,
    with_vectors_spread,
)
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
    if table.missing is not None and (
        gap := first_cell(values, partial(operator.eq, table.missing))
    ):
        raise ValueError(
            f"{name} has a missing genotype at {table._cell(*gap[:2])}, which k-means cannot "
            "take; use the metric 'asd'"
        )
    return Table(
        values=values,
        row_names=table.row_names,
        column_names=table.column_names,
        _alleles=table._alleles,
    )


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


def is_table(X: Any) -> bool:
    """Whether ``X`` keeps its values beside names and annotations: a `Table`, or AnnData."""
    return isinstance(X, Table) or is_anndata(X)


def with_names(X: Any) -> Table:
    X = X.collect() if hasattr(X, "collect_schema") and hasattr(X, "collect") else X  # lazy Polars
    if isinstance(X, Table):
        return X
    if is_anndata(X):
        return from_anndata(X).table()
    X = with_vectors_spread(X) if is_frame(X) else _stacked(X)
    return Table(X, column_names=_column_names(X))


def _stacked(X: Any) -> Any:
    """A single column of vectors as a table: a series, or an array of objects or of Arrow's."""
    if type(X).__module__.startswith("pyarrow") and hasattr(X, "type"):
        return _vectors.from_arrow(X, 0) if _vectors.is_arrow_vector(X.type) else X
    is_column = hasattr(X, "to_list") or (isinstance(X, np.ndarray) and X.dtype.kind == "O")
    if not is_column or len(X.shape) != 1:
        return X
    cells = X.tolist() if isinstance(X, np.ndarray) else X.to_list()
    first = next((cell for cell in cells if hasattr(cell, "__len__")), None)
    return _vectors.stacked(cells, getattr(X, "name", 0)) if _vectors.is_vector(first) else X


def shape_of(X: Any) -> tuple[int, ...]:
    return tuple(X.shape) if hasattr(X, "shape") else np.shape(X)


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
    """Every kind of gap becomes NaN: a masked cell, None, and pandas' NA and NaT."""
    if isinstance(X, list | tuple) and any(map(_holds_a_mask, X)):
        X = [[None if cell is np.ma.masked else cell for cell in row] for row in X]
    try:
        values = np.asarray(unmasked(X))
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
        numbers = np.empty(values.shape)
    for index, cell in np.ndenumerate(values):
        try:
            numbers[index] = np.nan if is_missing(cell) else float(cell)
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} has {cell!r} at {_position(index, table)}, which is not a number"
            ) from None
    return numbers


def _holds_a_mask(row: Any) -> bool:
    if isinstance(row, list | tuple):
        return type(np.ma.masked) in set(map(type, row))
    return isinstance(row, np.ma.MaskedArray) and row.ndim == 1


def refuse_masked(table: Table, name: str) -> None:
    """Where gaps are not allowed. Further on, such a cell would be called NaN."""
    if isinstance(table.values, np.ma.MaskedArray) and np.ma.is_masked(table.values):
        where = _position(np.argwhere(table.values.mask)[0], table)
        raise ValueError(
            f"{name} has a masked value at {where}; drop or impute missing values, or use "
            "nan_policy='omit'"
        )


def is_missing(value: Any) -> bool:
    try:
        return value is None or value is np.ma.masked or bool(value != value)
    except TypeError:  # pandas' NA
        return True


def _position(index: Any, table: Table) -> str:
    return table._cell(*map(int, index)) if len(index) == 2 else f"row {index[0]}"


def first_cell(X: Array, is_bad: Callable[[Array], Array]) -> tuple[int, int, Any] | None:
    """The row, the column and the value of the first bad cell. In sparse rows, 0 is never bad.

    ``is_bad`` must work in any array library.
    """

    def look(first: int, block: Any) -> tuple[int, int, Any] | None:
        xp = namespace(block)
        bad = is_bad(stored_values(block))
        if not xp.any(bad):
            return None
        place = int(xp.argmax(xp.astype(xp.reshape(bad, (-1,)), xp.int8)))
        if is_sparse(block):
            row = int(np.searchsorted(block.indptr, place, side="right")) - 1
            return first + row, int(block.indices[place]), block.data[place]
        row, column = divmod(place, bad.shape[1])
        return first + row, column, to_host(block[row, column : column + 1])[0]

    return next(filter(None, scan(X, look)), None)


def is_not_finite(values: Array) -> Array:
    return ~namespace(values).isfinite(values)


def refuse_values(table: Table, name: str, limit: float, gaps: bool = False) -> None:
    """Raise for the first cell, if any, that is larger than ``limit``, or NaN without ``gaps``."""

    def is_bad(X: Array) -> Array:
        xp = namespace(X)
        most = np.float64(limit) if xp is np else min(float(limit), float(xp.finfo(X.dtype).max))
        return xp.abs(X) > most if gaps else ~(xp.abs(X) <= most)

    if not (found := first_cell(table.values, is_bad)):
        return
    value = found[2]
    where = table._cell(*found[:2])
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
