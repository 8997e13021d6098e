"""Preparing a table in a way that can be replayed on new rows."""

from dataclasses import replace

import numpy as np

from kstable.backend import Metric, to_host
from kstable.inputs._table import Table, listed
from kstable.preparation._cautions import warn_of_columns
from kstable.preparation._columns import noting, titles, with_columns
from kstable.preparation._steps import Recipe, complete, filled, logged, most_varied, rescaled


def learned(
    table: Table,
    *,
    metric: str | None = None,
    floor: float | None = None,
    log2: bool = False,
    missing: str = "error",
    top_variance: int | None = None,
    scale: str = "none",
    scale_rows: str | None = None,
) -> tuple[Table, Recipe]:
    """The steps are taken in the order of their parameters."""
    recipe = Recipe(metric or table.metric or "euclidean")
    if (kind := Metric(recipe.metric)).categorical:
        asked = log2, floor is not None, scale != "none", scale_rows
        if any(asked) or (top_variance and kind.scale == "nominal"):
            raise ValueError(f"the metric {recipe.metric} takes no --log2, --floor or scaling")
        table = most_varied(table, top_variance)
        return table, replace(recipe, columns=titles(table))
    recipe = replace(recipe, floor=floor, log2=log2, missing=missing, scale_rows=scale_rows)
    table = most_varied(complete(logged(table, recipe), recipe), top_variance)
    X = table.values
    if recipe.missing == "mean":
        if (empty := to_host(np.isnan(X).all(axis=0))).any():
            raise ValueError(f"column {titles(table)[empty.argmax()]} has no values; --drop it")
        recipe = replace(recipe, means=np.asarray(np.nanmean(X, 0, np.float64)).tolist())
    X = filled(X, recipe)
    if scale != "none":
        least = to_host(X.min(axis=0)).astype(np.float64)
        shift, unit = least, to_host(X.max(axis=0)) - least
        if scale == "zscore":
            shift, unit = (
                to_host(X.mean(axis=0, dtype=np.float64)),
                to_host(X.std(axis=0, dtype=np.float64)) * (unit > 0),
            )
        recipe = replace(recipe, shift=shift.tolist(), scale=np.where(unit > 0, unit, 1).tolist())
    warn_of_columns(table, X, scaled=scale != "none")
    return rescaled(replace(table, values=X), recipe), replace(recipe, columns=titles(table))


def replayed(table: Table, recipe: Recipe) -> Table:
    if recipe.columns is not None:
        blank = [name for name in recipe.columns if not any(table.annotations.get(name, "x"))]
        if blank:  # the reader sets an empty column aside, but here it is one of gaps
            gaps = np.full((len(table.values), len(blank)), np.nan)
            values = np.hstack([table.values, gaps])
            table = replace(table, values=values, column_names=[*titles(table), *blank])
        own = {name: c for c, name in enumerate(titles(table))}
        if lacking := [name for name in recipe.columns if name not in own]:
            raise ValueError(
                f"the file lacks {len(lacking)} column(s) of the fit: {listed(lacking)}"
            )
        if spare := [*own.keys() - {*recipe.columns}]:
            table = noting(table, f"Set aside, as not in the fit: column {listed(sorted(spare))}.")
        table = with_columns(table, [own[name] for name in recipe.columns])
    if Metric(recipe.metric).categorical:
        return table
    table = complete(logged(table, recipe), recipe)
    return rescaled(replace(table, values=filled(table.values, recipe)), recipe)
