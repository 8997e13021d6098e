"""Warnings about values that would decide the clusters for the wrong reason."""

import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import Array, is_sparse, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import floats, in_one_piece, nan_extremes, taken
from kstable.inputs._advice import RECOGNISING, advising
from kstable.inputs._table import FEATURE_ROWS, Table
from kstable.inputs._vocabulary import kind_of
from kstable.preparation._counts import flags_for_the_counts, where_the_counts_are
from kstable.preparation._matrix import variances
from kstable.preparation._presets import as_flags
from kstable.preparation._profile import Profile, spaced_rows
from kstable.preparation._recipe import Recipe

_FIRST_ROWS = 1000
_ENDS = 50  # columns at each end of a wide table, where anything but features would stand
_UNEVEN_DEPTHS = 1.2
_ID = re.compile(r"(\b|_)id$|^id(\b|_)", re.IGNORECASE)
_RUNNING = re.compile(r"(^|[ _.])(number|num|no|nr|index|serial)\.?$", re.IGNORECASE)
_YEAR = re.compile(r"year|(\b|_)(yr|yob|born)(\b|_)|jahr", re.IGNORECASE)
_DATE = re.compile(r"dat(e|um)|day|time|visit|(\b|_)dob(\b|_)", re.IGNORECASE)


class _Column(NamedTuple):
    """What a column's first values are like. A step leads from one row to the next."""

    least: float
    greatest: float
    n_values: int
    n_fractions: int
    n_repeats: int
    n_steps_of_one: int
    n_falls: int

    def within(self, low: float, high: float) -> bool:
        return low <= self.least and self.greatest <= high


def _warn(message: str, *flags: str) -> None:
    warnings.warn(advising(UserWarning(message), *flags), stacklevel=5)


def warn_of_columns(table: Table) -> None:
    for name, kind in counting_columns(table).items():
        _warn(f"column {name} looks like {kind}; --drop it if it is one", "--drop", name)


def counting_columns(table: Table) -> dict[str, str]:
    """Those that count or date the rows, and what each looks like."""
    n, d = table.values.shape
    if d < 2 or n < 2 or is_sparse(table.values) or (d > _ENDS and kind_of(table.column_names)):
        return {}
    names = table._titles()
    places = [c for c in range(d) if min(c, d - 1 - c) < _ENDS]
    X = floats(in_one_piece(taken(table.values[: min(n, _FIRST_ROWS), :], places, axis=1)))
    described = zip(places, _described(X), strict=True)
    return {names[c]: kind for c, column in described if (kind := _kind(names[c], column))}


def _described(X: Array) -> list[_Column]:
    xp = namespace(X)
    X = xp.where(xp.isfinite(X), X, np.nan)
    ordered = xp.sort(X, axis=0)
    steps = X[1:, :] - X[:-1, :]
    marks = X == X, xp.floor(X) < X, ordered[1:, :] == ordered[:-1, :], steps == 1, steps <= 0
    counts = [to_host(xp.count_nonzero(marked, axis=0)) for marked in marks]
    return list(map(_Column, *nan_extremes(X, axis=0), *counts))


def _kind(name: str, column: _Column) -> str | None:
    span = column.greatest - column.least
    if not span > 0:
        return None
    whole = column.n_fractions == 0
    many = column.n_values > 9
    named_year = _YEAR.search(name) and column.within(1500, 2200)
    if whole and (named_year or (many and column.within(1940, 2040))):
        return "a year"
    # A spreadsheet's days since 1900, digits such as 20240131, and seconds since 1970.
    ranges = (10_000, 60_000), (19000101, 21001231), (3e8, 4e9)
    if _DATE.search(name) and any(column.within(*ends) for ends in ranges):
        return "a date"
    if not (whole and many):
        return None
    if column.within(36_526, 50_000) and span < 4000:
        return "a date"
    consecutive = span == column.n_values - 1
    if not column.n_repeats and (not column.n_falls or consecutive or _ID.search(name)):
        return "an id"
    share = column.n_steps_of_one / (column.n_values - 1)
    counting = share > (0.3 if _RUNNING.search(name) else 0.7) and span > 8
    return "a running number" if counting else None


def warn_of_counts(table: Table) -> None:
    profile = Profile.of(table.values)
    if profile.looks_like_counts and profile.depth_ratio > _UNEVEN_DEPTHS:
        _warn(
            "the values look like raw counts, and the rows' totals differ "
            f"{profile.depth_ratio:.1f}-fold, so clusters would follow depth; "
            "--normalize total --log1p, or a --preset, mends that",
            *RECOGNISING,
        )


def warn_of_logs(table: Table, steps: Mapping[str, Any]) -> None:
    """Of steps for counts or intensities, on values that are logarithms already."""
    asked = {name: steps[name] for name in ("normalize", "log2", "log1p") if name in steps}
    if not asked:
        return
    if _takes_logs(table._recipe):
        evidence = "the values are logarithms already, from an earlier preparation"
    elif table._logged and table._recipe is None:
        evidence = "the file says that its values are logarithms already"
    elif (profile := Profile.of(table.values)).looks_like_logs:
        evidence = (
            f"the values look like logarithms already (fractions up to {profile.greatest:.3g})"
        )
    else:
        return
    off = " ".join("--normalize none" if name == "normalize" else f"--no-{name}" for name in asked)
    if "min_count" in steps:
        off += " --min-count 0"
    _warn(
        f"{evidence}, but {as_flags(asked)} treats them as raw values; {off} takes them as they "
        f"are{where_the_counts_are(table)}",
        *(flags_for_the_counts(table) or off.split()),
    )


def _takes_logs(recipe: Recipe | None) -> bool:
    if recipe is None:
        return False
    return recipe.log2 or recipe.log1p or recipe.normalize == "clr" or _takes_logs(recipe.earlier)


def warn_of_features(table: Table) -> None:
    """A preset is for rows that are samples."""
    if FEATURE_ROWS in table.notes:
        _warn(FEATURE_ROWS, "--transpose")


def warn_of_spread(table: Table) -> None:
    spread = variances(spaced_rows(table.values))
    if spread.size > 1 and spread.max() > 0.9 * spread.sum():
        _warn(
            f"column {table._titles()[spread.argmax()]} has {spread.max() / spread.sum():.0%} of "
            "the variance, so its scale swamps the rest; --scale zscore weighs all columns alike",
            *(RECOGNISING if FEATURE_ROWS in table.notes else ("--scale", "zscore")),
        )
