"""Preparing a table as the options ask, in a way that can be replayed on new rows."""

import re
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kstable.backend._arrays import HostArray, is_lazy, to_host
from kstable.backend._lazy import first_cell, scan
from kstable.io._request import listed
from kstable.table import Table

_BLOCK = 2**22  # values that are looked at together


@dataclass(frozen=True)
class Recipe:
    """It is stored with a result, so its fields are part of that format."""

    metric: str
    columns: Sequence[str] | None = None
    floor: float | None = None
    log2: bool = False
    missing: str = "error"
    means: Sequence[float] | None = None
    shift: Sequence[float] | None = None
    scale: Sequence[float] | None = None
    scale_rows: str | None = None


def titles(table: Table) -> list[str]:
    """The columns' names, or else their numbers in the file."""
    numbers = table._places or range(1, table.values.shape[1] + 1)
    return list(table.column_names or map(str, numbers))


def places(table: Table, wanted: Sequence[str], flag: str) -> list[int]:
    """From names, and ranges such as LB..Tendency."""
    known = {name: c for c, name in enumerate(titles(table))}
    found: list[int] = []
    for name in wanted:
        ends = [name] * 2 if name in known else name.split("..", 1)
        if len(ends) < 2 or not {*ends} <= known.keys():
            cause = "is not among the values" if name in table.annotations else "is not a column"
            raise ValueError(f"{flag}: {name!r} {cause}; there are {listed(titles(table))}")
        found += range(known[ends[0]], known[ends[1]] + 1)
    return list(dict.fromkeys(found))


def with_columns(table: Table, kept: Sequence[int]) -> Table:
    if list(kept) == list(range(table.values.shape[1])):
        return table
    if not len(kept):
        raise ValueError("no column is left")

    def some(each: Sequence[Any] | None) -> list[Any] | None:
        return None if each is None else [each[c] for c in kept]

    numbers = None if table.column_names else some([*map(int, titles(table))])
    names = {"column_names": some(table.column_names), "_alleles": some(table._alleles)}
    return replace(table, values=table.values[:, kept], _places=numbers, **names)  # type: ignore[arg-type]


def learned(table: Table, options: Namespace) -> tuple[Table, Recipe]:
    """The steps are floor, log2, missing values, top variance, columns' scale, rows' scale."""
    recipe = Recipe(options.metric or table.metric or "euclidean")
    if recipe.metric != "euclidean":
        asked = options.log2, options.floor is not None, options.scale != "none", options.scale_rows
        if any(asked) or (options.top_variance and recipe.metric == "matching"):
            raise ValueError(f"the metric {recipe.metric} takes no --log2, --floor or scaling")
        table = _most_varied(table, options.top_variance)
        return table, replace(recipe, columns=titles(table))
    steps = {name: getattr(options, name) for name in ("floor", "log2", "missing", "scale_rows")}
    recipe = replace(recipe, **steps)
    table = _most_varied(_complete(_logged(table, recipe), recipe), options.top_variance)
    X = table.values
    if recipe.missing == "mean":
        if (empty := to_host(np.isnan(X).all(axis=0))).any():
            raise ValueError(f"column {titles(table)[empty.argmax()]} has no values; --drop it")
        recipe = replace(recipe, means=np.asarray(np.nanmean(X, 0, np.float64)).tolist())
    X = _filled(X, recipe)
    if options.scale != "none":
        least = to_host(X.min(axis=0)).astype(np.float64)
        shift, scale = least, to_host(X.max(axis=0)) - least
        if options.scale == "zscore":
            shift, scale = (
                to_host(X.mean(axis=0, dtype=np.float64)),
                to_host(X.std(axis=0, dtype=np.float64)) * (scale > 0),
            )
        recipe = replace(recipe, shift=shift.tolist(), scale=np.where(scale > 0, scale, 1).tolist())
    _warn_of_columns(table, X, scaled=options.scale != "none")
    return _scaled(replace(table, values=X), recipe), replace(recipe, columns=titles(table))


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
    if recipe.metric != "euclidean":
        return table
    table = _complete(_logged(table, recipe), recipe)
    return _scaled(replace(table, values=_filled(table.values, recipe)), recipe)


def noting(table: Table, note: str) -> Table:
    return replace(table, notes=(*table.notes, note))


def _logged(table: Table, recipe: Recipe) -> Table:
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


def _complete(table: Table, recipe: Recipe) -> Table:
    """Refuse or drop the rows with gaps, unless those are to be filled."""
    X = table.values
    if not (first := first_cell(X, np.isnan)):
        return table
    gaps = np.concatenate([*scan(X, lambda _, block: np.isnan(block).sum(axis=1))])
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


def _variances(table: Table, X: HostArray) -> HostArray:
    if is_lazy(X):
        return np.asarray(np.nan_to_num(np.nanvar(X, axis=0, dtype=np.float64)))
    step, parts = max(1, _BLOCK // len(X)), []
    for first in range(0, X.shape[1], step):
        block = X[:, first : first + step].astype(np.float64)
        block[block == table.missing] = np.nan
        with warnings.catch_warnings(action="ignore"):  # of a column that is all gaps
            parts.append(np.nan_to_num(np.nanvar(block, axis=0)))
    return np.concatenate(parts)


def _most_varied(table: Table, count: int | None) -> Table:
    if count is None or count >= table.values.shape[1]:
        return table
    kept = np.sort(np.argsort(-_variances(table, table.values), kind="stable")[:count])
    return noting(with_columns(table, kept.tolist()), f"Kept the {count} columns that vary most.")


def _filled(X: HostArray, recipe: Recipe) -> HostArray:
    return X if recipe.means is None else np.where(np.isnan(X), recipe.means, X)


def _scaled(table: Table, recipe: Recipe) -> Table:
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


def _warn_of_columns(table: Table, X: HostArray, scaled: bool) -> None:
    names, head = titles(table), to_host(X[:1000])
    if len(names) < 2:
        return
    for c in np.flatnonzero((head == np.round(head)).all(axis=0)) if len(head) > 9 else []:
        steps = np.diff(head[:, c].astype(np.float64))
        by_name = re.search(r"(\b|_)id$|^id(\b|_)", names[c], re.IGNORECASE)
        if (steps > 0).all() or (
            np.unique(head[:, c]).size == len(head)
            and (by_name or np.ptp(head[:, c]) == len(head) - 1)
        ):
            warnings.warn(
                f"column {names[c]} looks like an id; --drop it if it is one", stacklevel=2
            )
    spread = _variances(table, to_host(X[:: max(1, X.size // _BLOCK)]))
    if not scaled and spread.max() > 0.9 * spread.sum():
        warnings.warn(
            f"column {names[spread.argmax()]} has {spread.max() / spread.sum():.0%} of the "
            "variance, so its scale swamps the rest; --scale zscore weighs all columns alike",
            stacklevel=2,
        )
