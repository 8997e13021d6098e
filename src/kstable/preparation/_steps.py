"""The steps of a `Recipe` that any table of numbers may take."""

import warnings
from dataclasses import replace

import numpy as np

from kstable.backend import HostArray, is_sparse, to_host
from kstable.backend._sparse import densified
from kstable.inputs._conversion import first_cell, is_missing
from kstable.inputs._table import Table, listed
from kstable.preparation._matrix import float_type, row_totals, variances, with_stored
from kstable.preparation._recipe import Recipe

FILLINGS = {"mean": "mean", "min": "least value"}


def without_rows(table: Table, unfit: HostArray, reason: str, warn: bool = True) -> Table:
    """The rows that are left out are named."""
    if not unfit.any():
        return table
    if unfit.all():
        raise ValueError(f"every row has {reason}")
    names = [table.row_names[i] if table.row_names else i for i in np.flatnonzero(unfit).tolist()]
    note = f"Dropped {len(names)} row(s) with {reason}: {listed(names, 20 if warn else 5)}."
    if warn:
        warnings.warn(note, stacklevel=2)
    return table._with_rows(np.flatnonzero(~unfit))._noting(note)


def with_calls(table: Table) -> Table:
    """Without the rows of genotypes or categories that are all gaps."""

    def is_there(cells: HostArray) -> HostArray:
        gaps = np.vectorize(is_missing)(cells) if cells.dtype.kind == "O" else cells != cells
        return np.asarray(~gaps & (cells != table.missing))

    table = replace(table, values=densified(table.values, "X"))
    if row_totals(table.values[:, :32], is_there).all():
        return table
    reason = "no values" if table.missing is None else "no genotype calls"
    return without_rows(table, row_totals(table.values, is_there) == 0, reason)


def as_numbers(table: Table) -> Table:
    if table.values.dtype.kind in "OUS":
        raise ValueError("the values are text, which needs --metric matching")
    if table.missing is None:
        return replace(table, metric=None)
    table = with_calls(table)
    X = np.where(table.missing == table.values, np.float32("nan"), table.values)
    return replace(table, values=X, metric=None, missing=None)


def logged(table: Table, recipe: Recipe) -> Table:
    X = table.values
    if recipe.floor is not None:
        X = np.maximum(densified(X, "X"), recipe.floor)
    if recipe.log2:
        if bad := first_cell(X := densified(X, "X"), lambda block: block <= 0):
            raise ValueError(
                f"--log2 needs positive values, but {table._cell(*bad[:2])} is "
                f"{bad[2]:g}; --floor 1 raises all smaller values to 1"
            )
        X = np.log2(X, dtype=np.float64)
    if recipe.log1p:
        if bad := first_cell(X, lambda block: block <= -1):
            where = table._cell(*bad[:2])
            raise ValueError(f"--log1p needs values above -1, but {where} is {bad[2]:g}")
        logs = np.log1p(X.data if is_sparse(X) else X, dtype=float_type(X))
        X = with_stored(X, logs) if is_sparse(X) else logs
    return replace(table, values=X)


def complete(table: Table, recipe: Recipe) -> Table:
    """Refuse or drop the rows with gaps, unless those are to be filled."""
    if not (first := first_cell(table.values, np.isnan)):
        return table
    gaps = row_totals(table.values, np.isnan).astype(np.int64)
    if filling := FILLINGS.get(recipe.missing):
        return table._noting(f"{gaps.sum()} missing value(s) take their column's {filling}.")
    if recipe.missing == "omit":
        table = table._noting(f"{gaps.sum()} missing value(s) are omitted from the fit.")
        return without_rows(table, gaps == table.values.shape[1], "no values")
    if recipe.missing == "error" or gaps.all():
        where = table._cell(*first[:2])
        ways = f"--missing omit{'' if gaps.all() else ', --missing drop'} or --missing mean"
        raise ValueError(f"{gaps.sum()} value(s) are missing, the first at {where}; use {ways}")
    return without_rows(table, gaps > 0, "gaps", warn=False)


def most_varied(table: Table, count: int | None) -> Table:
    if count is None or count >= table.values.shape[1]:
        return table
    kept = np.sort(np.argsort(-variances(table.values, table.missing), kind="stable")[:count])
    return table._with_columns(kept.tolist())._noting(f"Kept the {count} columns that vary most.")


def with_fillings(recipe: Recipe, table: Table) -> Recipe:
    if recipe.missing not in FILLINGS:
        return recipe
    if (empty := to_host(np.isnan(X := densified(table.values, "X")).all(axis=0))).any():
        raise ValueError(
            f"column {table._titles()[empty.argmax()]} has no values; --drop it, or use --min-seen"
        )
    values = np.nanmean(X, 0, np.float64) if recipe.missing == "mean" else np.nanmin(X, 0)
    return replace(recipe, means=np.asarray(values, np.float64).tolist())


def filled(table: Table, recipe: Recipe) -> Table:
    if recipe.means is None:
        return table
    X = densified(table.values, "X")
    return replace(table, values=np.where(np.isnan(X), recipe.means, X))


def with_scales(recipe: Recipe, table: Table, scale: str) -> Recipe:
    if scale == "none":
        return recipe
    X = densified(table.values, "X")
    with warnings.catch_warnings(action="ignore"):  # of a column that is all gaps
        least = to_host(np.nanmin(X, axis=0)).astype(np.float64)
        shift, unit = least, to_host(np.nanmax(X, axis=0)) - least
        if scale == "zscore":
            shift = to_host(np.nanmean(X, axis=0, dtype=np.float64))
            unit = to_host(np.nanstd(X, axis=0, dtype=np.float64)) * (unit > 0)
    shift = np.where(np.isnan(shift), 0, shift)
    return replace(recipe, shift=shift.tolist(), scale=np.where(unit > 0, unit, 1).tolist())


def rescaled(table: Table, recipe: Recipe) -> Table:
    if recipe.scale is None and not recipe.scale_rows:
        return table
    X = densified(table.values, "X")
    with np.errstate(invalid="ignore"):  # an infinity is refused later, by its cell
        if recipe.scale is not None:
            X = np.where(np.isinf(X), X, (X - np.array(recipe.shift)) / np.array(recipe.scale))
        if recipe.scale_rows and not np.isinf(X).any():
            centered = recipe.scale_rows == "zscore"
            low, high = np.nanmin(X, axis=1), np.nanmax(X, axis=1)
            flat = (low == high) & (centered | (high == 0))
            table = without_rows(replace(table, values=X), to_host(flat), "no spread to scale")
            X = table.values.astype(np.float64)
            X -= np.nanmean(X, axis=1, keepdims=True) * centered
            # A row with gaps gets the length that it would have without them.
            X /= np.sqrt(np.nanmean(X * X, axis=1) * (1 if centered else X.shape[1]))[:, None]
    return replace(table, values=X)
