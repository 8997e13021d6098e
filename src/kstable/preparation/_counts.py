"""Steps for counts: dropping rare features, and evening out the rows' depths."""

import math
import warnings
from dataclasses import replace

import numpy as np

from kstable.backend import Array, HostArray, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import beside, in_one_piece, nan_mean, taken
from kstable.inputs._advice import RECOGNISING, advising
from kstable.inputs._conversion import first_cell
from kstable.inputs._table import Table
from kstable.preparation._matrix import (
    column_totals,
    dense_floats,
    divided_rows,
    row_medians,
    row_totals,
)
from kstable.preparation._recipe import Recipe
from kstable.preparation._steps import without_rows

NORMALIZATIONS = "total", "median-ratio", "clr"
_FEWEST_COMPLETE = 10  # columns, whose median ratio is too noisy to be a size factor


def often_seen(table: Table, min_seen: float | None, min_count: float | None) -> Table:
    if not (min_seen or min_count):
        return table

    def is_seen(values: Array) -> Array:
        if table.missing is not None:  # a genotype of 0 is a call too
            return values != table.missing
        return values >= min_count if min_count else abs(values) > 0

    n, d = table.values.shape
    least = min_seen or 1
    rows = math.ceil(round(least * n, 9) if least < 1 else least)
    if not (kept := np.flatnonzero(column_totals(table.values, is_seen) >= rows).tolist()):
        error = ValueError(f"no column is seen in {rows} of the {n} rows; lower --min-seen")
        raise advising(error, "--min-seen", "0", "--min-count", "0")
    how = f"reach {min_count:g}" if min_count else "are seen"
    note = f"Kept the {len(kept)} of {d} columns that {how} in {rows} row(s) or more."
    return table._with_columns(kept)._noting(note)


def counted(table: Table, method: str) -> Table:
    """Without the rows that have nothing to normalise."""
    if bad := first_cell(
        table.values, lambda values: (values < 0) | namespace(values).isinf(values)
    ):
        where = table._cell(*bad[:2])
        cause = "; the values may be logarithms, or scaled already" if bad[2] < 0 else ""
        error = ValueError(
            f"--normalize {method} needs counts, but {where} is {bad[2]:g}{cause}"
            f"{where_the_counts_are(table)}"
        )
        raise advising(error, *(flags_for_the_counts(table) or RECOGNISING))
    return without_rows(table, row_totals(table.values) == 0, "no counts")


def where_the_counts_are(table: Table) -> str:
    """The end of a sentence, or nothing."""
    if not table._count_layers:
        return ""
    layer = table._count_layers[0]
    return f"; the file's {layer} holds counts, and layer= (--layer {layer}) reads that"


def flags_for_the_counts(table: Table) -> tuple[str, ...]:
    return ("--layer", table._count_layers[0]) if table._count_layers else ()


def with_reference(table: Table, method: str) -> tuple[Table, list[float]]:
    """What the rows are normalised against, and the table with a note on that if one is due."""
    if method == "total":
        return table, [float(np.median(row_totals(table.values)))]
    X = in_one_piece(dense_floats(table.values))
    if method == "clr":
        return table, [_pseudocount(X)]
    xp = namespace(X)
    n, d = X.shape
    means = np.exp(to_host(xp.sum(xp.log(xp.where(X > 0, X, 1.0)), axis=0)).astype(np.float64) / n)
    times_seen = column_totals(X, lambda values: values > 0)
    if n_complete := np.count_nonzero(times_seen == n):
        if n_complete < min(_FEWEST_COMPLETE, d / 50):
            caution = UserWarning(
                f"the size factors rest on only {n_complete} of {d} columns, since all others have "
                "a zero; --normalize total uses them all"
            )
            warnings.warn(advising(caution, "--normalize", "total"), stacklevel=4)
        return table, (means * (times_seen == n)).tolist()
    # DESeq2's "poscounts": a zero counts as 1, and the factors get a geometric mean of 1.
    means *= times_seen > 0
    means *= np.exp(np.log(_size_factors(X, means)).mean())
    note = "Every column has a zero, so the size factors are from the positive counts alone."
    return table._noting(note), means.tolist()


def _pseudocount(X: Array) -> float:
    xp = namespace(X)
    if not xp.any(xp.floor(X) < X):
        return 1.0
    return float(xp.min(xp.where(X > 0, X, np.inf))) / 2 if xp.any(X == 0) else 0.0


def _size_factors(X: Array, means: HostArray) -> HostArray:
    """Each row's median ratio to the columns' means (Anders and Huber 2010). NaN if it has none."""
    X = in_one_piece(dense_floats(taken(X, np.flatnonzero(means), axis=1)))
    xp = namespace(X)
    usable = np.flatnonzero(row_totals(X, lambda values: values > 0))
    factors = np.full(X.shape[0], np.nan)
    if usable.size:
        ratios = xp.where(X > 0, X, np.nan) / beside(X, means[means > 0])
        factors[usable] = np.exp(row_medians(xp.log(taken(ratios, usable, axis=0))))
    return factors


def normalized(table: Table, recipe: Recipe) -> Table:
    reference = np.array(recipe.reference)
    if recipe.normalize == "clr":  # Aitchison (1982)
        X = in_one_piece(dense_floats(table.values)) + float(reference[0])
        if bad := first_cell(X, lambda values: values == 0):
            raise ValueError(f"{table._cell(*bad[:2])} is 0, but the fit needed no pseudocount")
        logs = namespace(X).log(X)
        return replace(table, values=logs - nan_mean(logs, axis=1))
    if recipe.normalize == "total":
        divisors = row_totals(table.values) / reference
    else:
        factors = _size_factors(table.values, reference)
        table = without_rows(
            table, np.isnan(factors), "no counts where all rows of the fit had some"
        )
        divisors = factors[~np.isnan(factors)]
    scale = None if table._logged else "normalized"
    return replace(table, values=divided_rows(table.values, divisors), _counts_as=scale)
