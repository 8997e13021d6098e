"""Steps for counts: dropping rare features, and evening out the rows' depths."""

import math
from dataclasses import replace

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.backend._sparse import densified
from kstable.inputs._conversion import first_cell
from kstable.inputs._table import Table
from kstable.preparation._matrix import column_totals, divided_rows, row_totals
from kstable.preparation._recipe import Recipe
from kstable.preparation._steps import without_rows

NORMALIZATIONS = "total", "median-ratio", "clr"


def often_seen(table: Table, min_seen: float | None, min_count: float | None) -> Table:
    if not (min_seen or min_count):
        return table

    def is_seen(values: HostArray) -> HostArray:
        if table.missing is not None:  # a genotype of 0 is a call too
            return np.asarray(values != table.missing)
        return values >= min_count if min_count else np.abs(values) > 0

    (n, d), least = table.values.shape, min_seen or 1
    rows = math.ceil(round(least * n, 9) if least < 1 else least)
    if not (kept := np.flatnonzero(column_totals(table.values, is_seen) >= rows).tolist()):
        raise ValueError(f"no column is seen in {rows} of the {n} rows; lower --min-seen")
    how = f"reach {min_count:g}" if min_count else "are seen"
    note = f"Kept the {len(kept)} of {d} columns that {how} in {rows} row(s) or more."
    return table._with_columns(kept)._noting(note)


def counted(table: Table, method: str) -> Table:
    """Without the rows that have nothing to normalise."""
    if bad := first_cell(table.values, lambda values: (values < 0) | np.isinf(values)):
        where = table._cell(*bad[:2])
        raise ValueError(f"--normalize {method} needs counts, but {where} is {bad[2]:g}")
    return without_rows(table, row_totals(table.values) == 0, "no counts")


def reference_of(table: Table, method: str) -> list[float]:
    if method == "total":
        return [float(np.median(row_totals(table.values)))]
    X = to_host(densified(table.values, "X"))
    if method == "clr":
        if not (np.mod(X, 1) > 0).any():
            return [1.0]
        return [float(X[X > 0].min()) / 2 if (X == 0).any() else 0.0]
    if not (everywhere := (X > 0).all(axis=0)).any():
        raise ValueError(
            "--normalize median-ratio needs some column that has a count in every row; "
            "use --normalize total"
        )
    logs = np.log(np.where(everywhere, X, 1), dtype=np.float64)
    return [*(np.exp(logs.mean(axis=0)) * everywhere).tolist()]


def normalized(table: Table, recipe: Recipe) -> Table:
    reference = np.array(recipe.reference)
    if recipe.normalize == "total":
        divisors = row_totals(table.values) / reference
    elif recipe.normalize == "clr":  # Aitchison (1982)
        X = to_host(densified(table.values, "X")) + reference
        if bad := first_cell(X, lambda values: values == 0):
            raise ValueError(f"{table._cell(*bad[:2])} is 0, but the fit needed no pseudocount")
        return replace(table, values=np.log(X) - np.nanmean(np.log(X), axis=1, keepdims=True))
    else:  # the size factors of Anders and Huber (2010)
        X = to_host(densified(table.values[:, np.flatnonzero(reference)], "X"))
        ratios = np.where(X > 0, X / reference[reference > 0], np.nan)
        usable = np.count_nonzero(X > 0, axis=1) > 0
        table = without_rows(table, ~usable, "no counts where all rows of the fit had some")
        divisors = np.exp(np.nanmedian(np.log(ratios[usable]), axis=1))
    return replace(table, values=divided_rows(table.values, divisors))
