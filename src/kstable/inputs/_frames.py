"""The columns of pandas, Polars and Arrow frames, each in its own type."""

from typing import Any

import numpy as np

from kstable.backend import HostArray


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
        numeric = [own.is_numeric() for own in X.dtypes]
    elif library == "pyarrow":
        from pyarrow import types

        checks = types.is_integer, types.is_floating, types.is_decimal
        numeric = [any(check(own) for check in checks) for own in X.schema.types]
    elif library:
        loose = [own == np.dtype(object) or "decimal" in str(own) for own in X.dtypes]
        kinds = ("number" if own.kind in "iuf" else "category" for own in X.dtypes)
        return ["object" if own else kind for own, kind in zip(loose, kinds, strict=True)]
    else:
        return None
    return ["number" if own else "category" for own in numeric]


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
        types, gaps = {*X.dtypes}, any(own.null_count() for own in columns)
    else:
        types, gaps = {*X.schema.types}, any(own.null_count for own in columns)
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


def frame_cells(X: Any) -> HostArray:
    """Every cell exactly as it is, with None for a gap unless all columns are floats."""
    if (plain := _of_one_type(X)) is not None:
        return plain
    columns = [*map(_cells, _columns(X))]
    return np.stack(columns, axis=1) if columns else np.empty(X.shape)


def frame_numbers(X: Any) -> Any:
    """A sparse array, or numbers with NaN for a gap, or the cells if some may be no numbers."""
    if (library := _library(X)) == "pandas" and X.shape[1]:
        if all(getattr(own, "fill_value", None) == 0 for own in X.dtypes):
            return X.sparse.to_coo()
        if all(isinstance(own, np.dtype) and own.kind in "iuf" for own in X.dtypes):
            return np.asarray(X)
    if (plain := _of_one_type(X)) is not None:
        return plain
    each = zip(_columns(X), column_kinds(X) or (), strict=True)
    columns = [_numbers(own, library) if kind == "number" else _cells(own) for own, kind in each]
    return np.stack(columns, axis=1) if columns else np.empty(X.shape)
