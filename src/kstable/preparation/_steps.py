"""The steps of a `Recipe`."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.backend._storage import storage_of
from kstable.inputs._conversion import first_cell
from kstable.inputs._table import Table, listed
from kstable.preparation._columns import noting, with_columns


@dataclass(frozen=True)
class Recipe:
    """The steps that were asked for, and what they learned. It is saved with a result."""

    metric: str
    columns: Sequence[str] | None = None
    floor: float | None = None
    log2: bool = False
    missing: str = "error"
    means: Sequence[float] | None = None
    shift: Sequence[float] | None = None
    scale: Sequence[float] | None = None
    scale_rows: str | None = None


def logged(table: Table, recipe: Recipe) -> Table:
    X = table.values
    if X.dtype.kind == "O":
        raise ValueError("the values are text, which needs --metric matching")
    if table.missing is not None:
        X = np.where(table.missing == X, np.float32("nan"), X)
    if recipe.floor is not None:
        X = np.maximum(X, recipe.floor)
    if recipe.log2:
        if bad := first_cell(X, lambda block: block <= 0):
            raise ValueError(
                f"--log2 needs positive values, but {table._cell(*bad[:2])} is "
                f"{bad[2]:g}; --floor 1 raises all smaller values to 1"
            )
        X = np.log2(X, dtype=np.float64)
    return replace(table, values=X, metric=None, missing=None)


def complete(table: Table, recipe: Recipe) -> Table:
    """Refuse or drop the rows with gaps, unless those are to be filled."""
    X = table.values
    if not (first := first_cell(X, np.isnan)):
        return table
    gaps = np.concatenate([*storage_of(X).scan(X, lambda _, block: np.isnan(block).sum(axis=1))])
    if recipe.missing == "mean":
        return noting(table, f"{gaps.sum()} missing value(s) take their column's mean.")
    rows = np.flatnonzero(gaps).tolist()
    if recipe.missing == "error" or len(rows) == len(X):
        where = table._cell(*first[:2])
        ways = "--missing mean" if len(rows) == len(X) else "--missing drop or --missing mean"
        raise ValueError(f"{gaps.sum()} value(s) are missing, the first at {where}; use {ways}")
    names, kept = table.row_names or [*map(str, range(len(X)))], np.flatnonzero(gaps == 0).tolist()
    annotations = {name: [own[i] for i in kept] for name, own in table.annotations.items()}
    table = replace(
        table, values=X[kept], row_names=[names[i] for i in kept], annotations=annotations
    )
    return noting(
        table, f"Dropped {len(rows)} row(s) with gaps: {listed([names[i] for i in rows])}."
    )


def variances(table: Table, X: HostArray) -> HostArray:
    parts = []
    for columns in storage_of(X).column_blocks(X):
        block = columns.astype(np.float64)
        block = block if table.missing is None else np.where(block == table.missing, np.nan, block)
        with warnings.catch_warnings(action="ignore"):  # of a column that is all gaps
            parts.append(np.nan_to_num(to_host(np.nanvar(block, axis=0))))
    return np.concatenate(parts)


def most_varied(table: Table, count: int | None) -> Table:
    if count is None or count >= table.values.shape[1]:
        return table
    kept = np.sort(np.argsort(-variances(table, table.values), kind="stable")[:count])
    return noting(with_columns(table, kept.tolist()), f"Kept the {count} columns that vary most.")


def filled(X: HostArray, recipe: Recipe) -> HostArray:
    return X if recipe.means is None else np.where(np.isnan(X), recipe.means, X)


def rescaled(table: Table, recipe: Recipe) -> Table:
    X = table.values
    with np.errstate(invalid="ignore"):  # an infinity is refused later, by its cell
        if recipe.scale is not None:
            X = np.where(np.isinf(X), X, (X - np.array(recipe.shift)) / np.array(recipe.scale))
        if recipe.scale_rows and np.isfinite(X).all():
            X = X.astype(np.float64)
            flat = np.ptp(X, axis=1) == 0 if recipe.scale_rows == "zscore" else ~X.any(axis=1)
            if flat.any():
                row = int(flat.argmax())
                name = table.row_names[row] if table.row_names else row
                raise ValueError(f"--scale-rows {recipe.scale_rows}: row {name} has no spread")
            X -= X.mean(axis=1, keepdims=True) * (recipe.scale_rows == "zscore")
            X /= (np.std if recipe.scale_rows == "zscore" else np.linalg.norm)(X, axis=1)[:, None]
    return replace(table, values=X)
