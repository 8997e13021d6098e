"""The steps of a `Recipe` that any table of numbers may take."""

import warnings
from dataclasses import replace

import numpy as np

from kstable.backend import Array, HostArray, is_sparse, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import beside, floats, is_nan, nan_extremes, nan_mean, nan_variance
from kstable.backend._sparse import densified
from kstable.inputs._advice import RECOGNISING, advising
from kstable.inputs._conversion import first_cell, is_missing
from kstable.inputs._table import FEATURE_ROWS, Table, listed
from kstable.preparation._matrix import dense_floats, float_type, row_totals, variances, with_stored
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

    def is_there(cells: Array) -> Array:
        objects = isinstance(cells, np.ndarray) and cells.dtype.kind == "O"
        gaps = np.vectorize(is_missing)(cells) if objects else is_nan(cells)
        return ~gaps if table.missing is None else ~gaps & (cells != table.missing)

    table = replace(table, values=densified(table.values, "X"))
    if row_totals(table.values[:, : min(table.values.shape[1], 32)], is_there).all():
        return table
    reason = "no values" if table.missing is None else "no genotype calls"
    return without_rows(table, row_totals(table.values, is_there) == 0, reason)


def as_numbers(table: Table) -> Table:
    if getattr(table.values.dtype, "kind", "f") in "OUS":
        error = ValueError("the values are text, which needs --metric matching")
        raise advising(error, "--metric", "matching")
    if table.missing is None:
        return replace(table, metric=None)
    table = with_calls(table)
    X = np.where(table.missing == table.values, np.float32("nan"), table.values)
    return replace(table, values=X, metric=None, missing=None)


def logged(table: Table, recipe: Recipe) -> Table:
    X = table.values
    if recipe.floor is not None:
        X = dense_floats(X)
        X = namespace(X).where(recipe.floor > X, recipe.floor, X)
    if recipe.log2:
        X = dense_floats(X)
        if bad := first_cell(X, lambda block: block <= 0):
            error = ValueError(
                f"--log2 needs positive values, but {table._cell(*bad[:2])} is "
                f"{bad[2]:g}; --floor 1 raises all smaller values to 1"
            )
            raise advising(error, "--floor", "1")
        X = namespace(X).log2(X)
    if recipe.log1p:
        if bad := first_cell(X, lambda block: block <= -1):
            where = table._cell(*bad[:2])
            raise ValueError(f"--log1p needs values above -1, but {where} is {bad[2]:g}")
        if is_sparse(X):
            X = with_stored(X, np.log1p(X.data, dtype=float_type(X)))
        else:
            X = namespace(X).log1p(floats(X))
    if recipe.log2 or recipe.log1p:
        table = replace(table, _counts_as=None if recipe.log2 or table._logged else "log1p")
    return replace(table, values=X)


def complete(table: Table, recipe: Recipe) -> Table:
    """Refuse or drop the rows with gaps, unless those are to be filled."""
    if not (first := first_cell(table.values, is_nan)):
        return table
    gaps = row_totals(table.values, is_nan).astype(np.int64)
    if filling := FILLINGS.get(recipe.missing):
        return table._noting(f"{gaps.sum()} missing value(s) take their column's {filling}.")
    if recipe.missing == "omit":
        table = table._noting(f"{gaps.sum()} missing value(s) are omitted from the fit.")
        return without_rows(table, gaps == table.values.shape[1], "no values")
    if recipe.missing == "error" or gaps.all():
        where = table._cell(*first[:2])
        ways = f"--missing omit{'' if gaps.all() else ', --missing drop'} or --missing mean"
        said = f"{gaps.sum()} value(s) are missing, the first at {where}"
        if FEATURE_ROWS in table.notes:  # which would be clustered, were the gaps mended
            said += ", and the rows look like features; --preset auto turns and prepares the table"
            raise advising(ValueError(said), *RECOGNISING)
        raise advising(ValueError(f"{said}; use {ways}"), "--missing", "omit")
    return without_rows(table, gaps > 0, "gaps", warn=False)


def most_varied(table: Table, count: int | None, removed: HostArray | float = 0.0) -> Table:
    """``removed`` is the part of each column's variance that a later step takes away."""
    if count is None or count >= table.values.shape[1]:
        return table
    spread = variances(table.values, table.missing) - removed
    kept = np.sort(np.argsort(-spread, kind="stable")[:count])
    return table._with_columns(kept.tolist())._noting(f"Kept the {count} columns that vary most.")


def with_fillings(recipe: Recipe, table: Table) -> Recipe:
    if recipe.missing not in FILLINGS:
        return recipe
    X = dense_floats(table.values)
    values = (
        to_host(nan_mean(X, axis=0))[0] if recipe.missing == "mean" else nan_extremes(X, axis=0)[0]
    )
    if (empty := np.isnan(values)).any():
        error = ValueError(
            f"column {table._titles()[empty.argmax()]} has no values; --drop it, or use --min-seen"
        )
        raise advising(error, "--min-seen", "1")
    return replace(recipe, means=values.tolist())


def filled(table: Table, recipe: Recipe) -> Table:
    if recipe.means is None:
        return table
    X = dense_floats(table.values)
    return replace(table, values=namespace(X).where(is_nan(X), beside(X, recipe.means), X))


def with_scales(recipe: Recipe, table: Table, scale: str) -> Recipe:
    if scale == "none":
        return recipe
    X = dense_floats(table.values)
    with np.errstate(invalid="ignore"):  # an infinity is refused later, by its cell
        shift, greatest = nan_extremes(X, axis=0)
        unit = greatest - shift
        if scale == "zscore":
            shift = to_host(nan_mean(X, axis=0))[0]
            unit = np.sqrt(to_host(nan_variance(X, axis=0))[0]) * (unit > 0)
    shift = np.where(np.isnan(shift), 0, shift)
    return replace(recipe, shift=shift.tolist(), scale=np.where(unit > 0, unit, 1).tolist())


def rescaled(table: Table, recipe: Recipe) -> Table:
    if recipe.scale is None and not recipe.scale_rows:
        return table
    X = dense_floats(table.values)
    xp = namespace(X)
    if recipe.scale is not None:
        with np.errstate(invalid="ignore"):  # an infinity is refused later, by its cell
            scaled = (X - beside(X, recipe.shift)) / beside(X, recipe.scale)
        X = xp.where(xp.isinf(X), X, scaled)
    table = replace(table, values=X, _counts_as=None)
    if recipe.scale_rows and not xp.any(xp.isinf(X)):
        return _with_scaled_rows(table, centered=recipe.scale_rows == "zscore")
    return table


def _with_scaled_rows(table: Table, centered: bool) -> Table:
    low, high = nan_extremes(table.values, axis=1)
    flat = (low == high) & (centered | (high == 0))
    table = without_rows(table, flat, "no spread to scale")
    X = table.values
    if centered:
        X = X - nan_mean(X, axis=1)
    # A row with gaps gets the length that it would have without them.
    squares = nan_mean(X * X, axis=1) * (1 if centered else X.shape[1])
    return replace(table, values=X / namespace(X).sqrt(squares))
