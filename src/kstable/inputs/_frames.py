"""The columns of pandas, Polars and Arrow frames, each in its own type."""

import sys
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.inputs import _vectors

_LOOKED_AT = 100  # cells of a column, among which a vector is looked for


def _library(X: Any) -> str | None:
    packages = {base.__module__.partition(".")[0] for base in type(X).__mro__}
    known = packages & {"pandas", "polars", "pyarrow", "dask"}
    return known.pop() if known and hasattr(X, "columns") else None


def is_frame(X: Any) -> bool:
    """Whether it is one in memory."""
    return _library(X) not in (None, "dask")


def column_labels(X: Any) -> list[Any]:
    return list(X.column_names if _library(X) == "pyarrow" else getattr(X, "columns", ()))


def column_kinds(X: Any) -> list[str] | None:
    """For each column of a frame: "number", "category", or "object" if only its cells can tell."""
    if (library := _library(X)) == "polars":
        numeric = [dtype.is_numeric() for dtype in X.dtypes]
    elif library == "pyarrow":
        from pyarrow import types

        checks = types.is_integer, types.is_floating, types.is_decimal
        numeric = [any(check(dtype) for check in checks) for dtype in X.schema.types]
    elif library:
        loose = [dtype == np.dtype(object) or "decimal" in str(dtype) for dtype in X.dtypes]
        kinds = ("number" if dtype.kind in "iuf" else "category" for dtype in X.dtypes)
        return ["object" if is_loose else kind for is_loose, kind in zip(loose, kinds, strict=True)]
    else:
        return None
    return ["number" if is_numeric else "category" for is_numeric in numeric]


def _columns(X: Any) -> list[Any]:
    if (library := _library(X)) == "pandas":
        return [X.iloc[:, c] for c in range(X.shape[1])]
    return list(X.get_columns() if library == "polars" else X.columns)


def _of_one_type(X: Any) -> HostArray | None:
    """The frame as it is, if NumPy can hold that."""
    if (library := _library(X)) == "pandas":
        same = len({*X.dtypes}) == 1 and isinstance(X.dtypes.iloc[0], np.dtype)
        return np.asarray(X) if same and X.dtypes.iloc[0].kind in "biuf" else None
    columns = _columns(X)
    if library == "polars":
        types = {*X.dtypes}
        gaps = any(column.null_count() for column in columns)
    else:
        types = {*X.schema.types}
        gaps = any(column.null_count for column in columns)
    if gaps or len(types) != 1 or column_kinds(X) != ["number"] * len(columns):
        return None
    values = np.stack([*map(np.asarray, columns)], axis=1)
    return values if values.dtype.kind in "iuf" else None


def _cells(column: Any) -> HostArray:
    cells = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    found = np.fromiter(cells, object, len(cells))
    if hasattr(column, "isna"):
        found[np.asarray(column.isna())] = None
    return found


def _numbers(column: Any, library: str | None) -> HostArray:
    if library == "pandas":
        return np.asarray(column.to_numpy(np.float64, na_value=np.nan))
    return np.asarray(
        column.cast(float) if library == "polars" else column.cast("double", safe=False)
    )


def first_numbers(X: Any, place: int, n_rows: int) -> HostArray:
    """Those in the first rows of one column, without gaps. A column of another kind has none."""
    if (column_kinds(X) or [])[place] != "number":
        return np.zeros(0)
    library = _library(X)
    column = X.iloc[:n_rows, place] if library == "pandas" else _columns(X)[place][:n_rows]
    numbers = _numbers(column, library)
    return numbers[~np.isnan(numbers)]


def frame_cells(X: Any) -> HostArray:
    """Every cell exactly as it is, with None for a gap unless all columns are floats."""
    if (plain := _of_one_type(X)) is not None:
        return plain
    columns = [*map(_cells, _columns(X))]
    return np.stack(columns, axis=1) if columns else np.empty(X.shape)


def frame_numbers(X: Any) -> Any:
    """A sparse array, or numbers with NaN for a gap, or the cells if some may be no numbers."""
    if (library := _library(X)) == "pandas" and X.shape[1]:
        if all(getattr(dtype, "fill_value", None) == 0 for dtype in X.dtypes):
            return X.sparse.to_coo()
        if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in X.dtypes):
            return np.asarray(X)
    if (plain := _of_one_type(X)) is not None:
        return plain
    each = zip(_columns(X), column_kinds(X) or (), strict=True)
    columns = [
        _numbers(column, library) if kind == "number" else _cells(column) for column, kind in each
    ]
    return np.stack(columns, axis=1) if columns else np.empty(X.shape)


def with_vectors_spread(X: Any) -> Any:
    """A frame in which each column of vectors has become a column for each of their places."""
    library = _library(X)
    if library == "pandas":
        suspects = [c for c, kind in enumerate(X.dtypes) if kind.kind == "O"]
    else:
        suspects = [c for c, kind in enumerate(column_kinds(X) or ()) if kind != "number"]
    if not suspects:
        return X
    labels = column_labels(X)
    columns = _columns(X)
    vectors = {
        c: found for c in suspects if (found := _vectors_in(columns[c], labels[c])) is not None
    }
    if not vectors:
        return X
    spread: dict[Any, Any] = {}
    for c, (label, column) in enumerate(zip(labels, columns, strict=True)):
        if c in vectors:
            names = _vectors.part_names(label, vectors[c].shape[1])
            spread |= zip(names, vectors[c].T, strict=True)
        else:
            spread[label] = column.array if library == "pandas" else column
    if len(spread) != len(labels) + sum(found.shape[1] - 1 for found in vectors.values()):
        raise ValueError("the frame has columns of vectors, so its columns need different names")
    module = sys.modules[str(library)]
    if library == "pandas":
        return module.DataFrame(spread, index=X.index)
    return module.DataFrame(spread) if library == "polars" else module.table(spread)


def _vectors_in(column: Any, title: object) -> HostArray | None:
    if hasattr(column, "to_pylist"):
        return _vectors.from_arrow(column, title) if _vectors.is_arrow_vector(column.type) else None
    head = _cells(column.head(_LOOKED_AT))
    if not _vectors.is_vector(next((cell for cell in head if cell is not None), None)):
        return None
    return _vectors.stacked(_cells(column).tolist(), title)
