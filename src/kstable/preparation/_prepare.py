"""`prepare`, the public function."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from kstable.backend import Metric, is_sparse, to_host
from kstable.backend._arrays import is_array
from kstable.backend._storage import storage_of
from kstable.cluster._provenance import row_names
from kstable.inputs import _arguments
from kstable.inputs._conversion import as_cells, as_table, with_names
from kstable.inputs._names import as_names, matching
from kstable.inputs._table import Table, listed
from kstable.metrics._definition import metric_names
from kstable.metrics._mixed import as_mixed, holds_categories
from kstable.preparation import _cautions, _counts, _steps
from kstable.preparation._facts import row_facts
from kstable.preparation._pca import projected, with_axes
from kstable.preparation._presets import PRESETS, as_flags
from kstable.preparation._recipe import Recipe
from kstable.preparation._replay import replayed

STEPS = (
    *("min_count", "min_seen", "normalize", "floor", "log2", "log1p", "missing"),
    *("top_variance", "scale", "scale_rows", "pca"),
)
CHOICES = {
    "normalize": ("none", *_counts.NORMALIZATIONS),
    "missing": ("error", "drop", "omit", *_steps.FILLINGS),
    "scale": ("none", "zscore", "minmax"),
    "scale_rows": ("zscore", "unit"),
}


def prepare(
    table: Any,
    *,
    preset: str | None = None,
    columns: Sequence[str] = (),
    drop: Sequence[str] = (),
    min_count: float | None = None,
    min_seen: float | None = None,
    normalize: str | None = None,
    floor: float | None = None,
    log2: bool | None = None,
    log1p: bool | None = None,
    missing: str | None = None,
    top_variance: int | None = None,
    scale: str | None = None,
    scale_rows: str | None = None,
    pca: int | None = None,
    metric: str | None = None,
    like: Any = None,
) -> Table:
    """Filter, normalise and scale a table, as the command line does. docs/preparing.md has more.

    The steps are taken in the order of the parameters, and only if they are asked for.

    Parameters
    ----------
    table : what `read` returns, or an array, data frame or sparse matrix of shape (n, d)
    preset : "rnaseq", "single-cell", "microbiome" or "proteomics", optional
        That field's usual steps. Other arguments overrule them; False, 0 or "none" turns one off.
    columns, drop : sequences of str
        The columns to keep, and to leave out: names, ranges such as "A..F", or patterns with *.
    min_count, min_seen : float, optional
        Keep the columns that are seen in ``min_seen`` rows, or in that share of them if it is
        under 1. Seen means neither 0 nor missing, or at least ``min_count``.
    normalize : "total", "median-ratio" or "clr", optional
        Counts per median total, counts over DESeq's size factors, or centred log ratios.
    floor : float, optional
        Smaller values are raised to it.
    log2, log1p : bool, optional
        Take log₂(x), or the natural logarithm of 1 + x.
    missing : "error", "drop", "omit", "mean" or "min", optional
        Refuse gaps (the default), drop their rows, leave them for the fit to omit, or fill in the
        column's mean or least value.
    top_variance : int, optional
        Keep so many of the columns that vary most.
    scale : "zscore" or "minmax", optional
    scale_rows : "zscore" or "unit", optional
    pca : int, optional
        Replace the columns by so many principal components.
    metric : str, optional
        The one that the table is meant for. The default is its own, or else "euclidean".
    like : a prepared table, or a result that was made from one, optional
        Replay its steps on these rows, with all that they learned, in place of any others.

    Returns
    -------
    Table
        Its ``notes`` say what was done. Rows that cannot take a step are named, and left out.

    Warns
    -----
    UserWarning
        Of raw counts, of ids, years and dates, and of a column that swamps the rest.

    Examples
    --------
    >>> import kstable as ks
    >>> ready = ks.prepare([[1, 3], [8, 8], [7, 1]], normalize="total")
    >>> ready.values.tolist()
    [[2.0, 6.0], [4.0, 4.0], [7.0, 1.0]]
    >>> ks.prepare([[30, 10]], like=ready).values.tolist()
    [[6.0, 2.0]]
    """
    given = {name: own for name, own in locals().items() if name in STEPS and own is not None}
    if like is not None:
        if given or preset or metric or len(columns) or len(drop):
            raise ValueError("like= replays the steps of another table, and takes no others")
        recipe = _recipe_of(like)
        return replayed(_as_table(table, recipe.metric), recipe)
    if metric is not None:
        _arguments.one_of(metric, "metric", (*metric_names(),))
    table = chosen(_as_table(table, metric), as_names(columns), as_names(drop))
    return learned([table], metric, preset, given)


def _recipe_of(like: Any) -> Recipe:
    fit = like._best() if hasattr(like, "_best") else like
    recipe = fit._recipe if isinstance(fit, Table) else getattr(fit, "_provenance", fit)
    if not isinstance(recipe := getattr(recipe, "recipe", recipe), Recipe):
        raise TypeError("like must be a table from prepare, or a result that was made from one")
    return recipe


def _as_table(X: Any, metric: str | None) -> Table:
    """With its values as a NumPy or CSR array, unless they lie in chunks."""
    table = replace(with_names(X), row_names=row_names(X))
    if metric == "mixed":  # only a frame's types tell a category of numbers from a number
        table = as_mixed(table)
    if any(own and Metric(own).categorical for own in (metric, table.metric)):
        values = as_cells(table, "table").values
    else:
        values = as_table(table, "table").values
    in_memory = is_array(values) and not is_sparse(values) and storage_of(values).backend is None
    return replace(table, values=to_host(values) if in_memory else values)


def chosen(table: Table, columns: Sequence[str], drop: Sequence[str]) -> Table:
    def places(wanted: Sequence[str], flag: str) -> list[int]:
        found = matching(titles, wanted)
        for name in (name for name in wanted if name not in found):
            cause = "is not among the values" if name in table.annotations else "is not a column"
            raise ValueError(f"{flag}: {name!r} {cause}; there are {listed(titles)}")
        return [*dict.fromkeys(c for own in found.values() for c in own)]

    titles = table._titles()
    aside = table.annotations.keys() - {*titles}
    gone = {*places([name for name in drop if name not in aside], "--drop")}
    kept = places(columns, "--columns") if columns else range(len(titles))
    return table._with_columns([c for c in kept if c not in gone])


def _checked(steps: dict[str, Any]) -> dict[str, Any]:
    """Those that are switched on."""
    for name, value in steps.items():
        if name in CHOICES:
            _arguments.one_of(value or "none", name, (*dict.fromkeys([*CHOICES[name], "none"]),))
        elif name in ("top_variance", "pca"):
            _arguments.positive_integer(value or 0, name, least=0)
        elif not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise TypeError(f"{name} must be a number, or True or False, not {value!r}")
        elif value < 0 and name != "floor":
            raise ValueError(f"{name} cannot be negative, but is {value}")
    on = (name for name in STEPS if name in steps and steps[name] != "none")
    return {name: steps[name] for name in on if steps[name] or name == "floor"}


def _plain(steps: dict[str, Any]) -> dict[str, Any]:
    return {name: own.item() if isinstance(own, np.generic) else own for name, own in steps.items()}


def _with_features(table: Table, steps: dict[str, Any]) -> Table:
    """Markers are looked for among all the columns, in their own units."""
    changed = steps.keys() & {"top_variance", "scale", "pca"}
    return replace(table, _features=table) if changed and table._features is None else table


def learned(
    held: list[Table], metric: str | None, preset: str | None, given: dict[str, Any]
) -> Table:
    """The table is taken out of ``held``, so that it is freed once a step has copied it."""
    table = held.pop()
    usual = PRESETS[_arguments.one_of(preset, "preset", (*PRESETS,))] if preset else {}
    steps = _checked(usual | given)
    if preset:
        table = table._noting(f"With --preset {preset}, the steps are: {as_flags(steps)}")
        _cautions.warn_of_features(table)
    recipe = Recipe(metric or table.metric or "euclidean", table._recipe, steps=_plain(steps))
    if storage_of(table.values).backend is None:  # for chunks, it would cost a pass over the store
        table = replace(table, _facts=row_facts(table))
    if (kind := Metric(recipe.metric)).categorical:
        allowed = {"missing", *(("min_seen", "top_variance") if kind.scale == "ordinal" else ())}
        if refused := steps.keys() - allowed:
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in sorted(refused))
            raise ValueError(f"the metric {recipe.metric} takes no {flags}")
        table = _counts.often_seen(table, steps.get("min_seen"), None)
        table = _steps.with_calls(
            _steps.most_varied(_with_features(table, steps), steps.get("top_variance"))
        )
        if kind.scale == "mixed":
            numbers = np.flatnonzero(~holds_categories(table)).tolist()
            recipe = replace(recipe, categorical=np.delete(table._titles(), numbers).tolist())
            if numbers:
                _cautions.warn_of_columns(table._with_columns(numbers))
        return replace(
            table, metric=recipe.metric, _recipe=replace(recipe, columns=table._titles())
        )

    genotypes, table = table.missing is not None, _steps.as_numbers(table)
    _cautions.warn_of_columns(table)
    if not (
        genotypes
        or recipe.earlier
        or steps.keys() & {"normalize", "scale_rows"}
        or kind.kernels is not kind
    ):
        _cautions.warn_of_counts(table)
    table = _counts.often_seen(table, steps.get("min_seen"), steps.get("min_count"))
    if method := steps.get("normalize"):
        table = _counts.counted(table, method)
        reference = _counts.reference_of(table, method)
        recipe = replace(recipe, inputs=table._titles(), normalize=method, reference=reference)
        table = _counts.normalized(table, recipe)
    recipe = replace(
        recipe,
        floor=float(steps["floor"]) if "floor" in steps else None,
        log2="log2" in steps,
        log1p="log1p" in steps,
        missing=steps.get("missing", "error"),
        scale_rows=steps.get("scale_rows"),
    )
    table = _steps.logged(table, recipe)
    table = _steps.most_varied(
        _with_features(_steps.complete(table, recipe), steps), steps.get("top_variance")
    )
    recipe = _steps.with_fillings(replace(recipe, columns=table._titles()), table)
    table = _steps.filled(table, recipe)
    if "scale" not in steps:
        _cautions.warn_of_spread(table)
    recipe = _steps.with_scales(recipe, table, steps.get("scale", "none"))
    table = _steps.rescaled(table, recipe)
    if "pca" in steps:
        recipe = with_axes(recipe, table, steps["pca"])
    own = None if recipe.metric == "euclidean" else recipe.metric
    return replace(projected(table, recipe), metric=own, _recipe=recipe)
