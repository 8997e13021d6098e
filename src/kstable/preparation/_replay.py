"""Taking new rows through a recipe."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kstable.backend import Metric
from kstable.inputs._table import Table, listed
from kstable.preparation import _counts, _steps
from kstable.preparation._batches import without_batches
from kstable.preparation._pca import projected
from kstable.preparation._recipe import Recipe
from kstable.preparation.recognition._orientation import turned


class LackingColumnsError(ValueError):
    """The new rows do not have all the columns of the fit."""


def replayed(table: Table, recipe: Recipe) -> Table:
    if recipe.earlier:
        table = replayed(table, recipe.earlier)
    wanted = recipe.inputs or recipe.columns
    if wanted and {*wanted} <= {*(table.row_names or ())} and {*wanted}.isdisjoint(table._titles()):
        table = turned(table)
    table = _matched(table, wanted)
    if Metric(recipe.metric).categorical:
        return replace(_steps.with_calls(table), _recipe=recipe)
    table = _steps.as_numbers(table)
    if recipe.normalize:
        table = _counts.normalized(_counts.counted(table, recipe.normalize), recipe)
        places = {name: c for c, name in enumerate(table._titles())}
        table = table._with_columns([places[name] for name in recipe.columns or places])
    table = _steps.complete(_steps.logged(table, recipe), recipe)
    table = _steps.filled(without_batches(table, recipe), recipe)
    return projected(_steps.rescaled(table, recipe), recipe)


def _matched(table: Table, wanted: Sequence[str] | None) -> Table:
    """The ``wanted`` columns, in that order."""
    if wanted is None:
        return table
    places = {name: c for c, name in enumerate(table._titles())}
    if implied := _implied(table, [name for name in wanted if name not in places]):
        values = np.column_stack([table.values, *implied.values()])
        table = replace(
            table, values=values, column_names=[*places, *implied], column_annotations={}
        )
        places = {name: c for c, name in enumerate(table._titles())}
    if lacking := [name for name in wanted if name not in places]:
        raise LackingColumnsError(
            f"the table lacks {len(lacking)} column(s) of the fit: {listed(lacking)}"
        )
    if spare := sorted(places.keys() - {*wanted}):
        table = table._noting(f"Set aside, as not in the fit: column {listed(spare)}.")
    return table._with_columns([places[name] for name in wanted])


def _implied(table: Table, absent: list[str]) -> dict[str, np.ndarray]:
    """Columns that a reader leaves out: an empty one, and that of an allele that no row has."""
    loci = {locus: c for c, locus in enumerate(table.column_annotations.get("locus", ()))}
    found = {}
    for name in absent:
        if not any(table.annotations.get(name, "x")):
            found[name] = np.full(table.values.shape[0], np.nan)
        elif table.missing is not None and (locus := name.rpartition(".")[0]) in loci:
            found[name] = np.minimum(table.values[:, loci[locus]], 0)
    return found
