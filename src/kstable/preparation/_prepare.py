"""`prepare`, the public function."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from kstable.backend import Metric, on_device_of
from kstable.backend._arrays import is_array
from kstable.backend._in_place import viewed
from kstable.backend._storage import ArrayLocation, storage_of
from kstable.cluster._provenance import row_names
from kstable.inputs import _arguments
from kstable.inputs._conversion import as_cells, as_table, with_names
from kstable.inputs._frames import is_frame
from kstable.inputs._names import as_names, matching
from kstable.inputs._table import Table, listed
from kstable.metrics._definition import metric_names
from kstable.metrics._mixed import as_mixed, holds_categories
from kstable.preparation import _cautions, _counts, _steps
from kstable.preparation._batches import Effects, without_batches
from kstable.preparation._facts import row_facts
from kstable.preparation._frames import with_annotations_aside
from kstable.preparation._pca import projected, with_axes
from kstable.preparation._presets import AUTO, PRESETS, as_flags
from kstable.preparation._recipe import Recipe
from kstable.preparation._replay import replayed
from kstable.preparation.recognition._auto import recognised

STEPS = (
    *("min_count", "min_seen", "normalize", "floor", "log2", "log1p", "missing"),
    *("remove_batch", "top_variance", "scale", "scale_rows", "pca"),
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
    remove_batch: str | None = None,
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
    table : what `read` returns, or an array, data frame, sparse matrix or AnnData of shape (n, d)
    preset : "auto", "rnaseq", "single-cell", "microbiome" or "proteomics", optional
        That field's usual steps. Other arguments overrule them; False, 0 or "none" turns one off.
        "auto" recognises the kind of table, and turns it if its rows are features. The ``notes``
        say what it was taken for, and a warning says if that is unclear.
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
    remove_batch : str, optional
        The name of an annotation, or of a frame's column. Each column of values loses the mean of
        the row's batch, and gains that of all the rows.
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
        Its ``values`` are in the array library of ``table``, and on its device.

    Warns
    -----
    UserWarning
        Of raw counts, of logarithms that would be taken twice, of ids, years and dates, and
        of a column that swamps the rest.

    Examples
    --------
    >>> import kstable as ks
    >>> ready = ks.prepare([[1, 3], [8, 8], [7, 1]], normalize="total")
    >>> ready.values.tolist()
    [[2.0, 6.0], [4.0, 4.0], [7.0, 1.0]]
    >>> ks.prepare([[30, 10]], like=ready).values.tolist()
    [[6.0, 2.0]]
    """
    given = {name: step for name, step in locals().items() if name in STEPS and step is not None}
    if like is not None:
        if given or preset or metric or len(columns) or len(drop):
            raise ValueError("like= replays the steps of another table, and takes no others")
        recipe = _recipe_of(like)
        metric = recipe.metric
    elif metric is not None:
        _arguments.one_of(metric, "metric", (*metric_names(),))
    batch = _batch_of(recipe) if like is not None else remove_batch
    if is_frame(table):
        all_text = preset == AUTO or like is not None
        table = with_annotations_aside(table, batch, all_text and not _is_categorical(metric))
    table = _as_table(table, metric)
    source = table.values
    # NumPy does the work on an array in host memory, in float64 and without a copy.
    table = replace(table, values=viewed(source))
    with on_device_of(source):
        if like is not None:
            ready = replayed(table, recipe)
        else:
            held = [chosen(table, as_names(columns), as_names(drop))]
            if preset == AUTO:
                asked = {"metric": metric, "columns": as_names(columns)}
                asked = given | {name: value for name, value in asked.items() if value}
                held[0], more = recognised(held[0], asked, [*as_names(drop), *as_names(batch)])
                metric = more.pop("metric", metric)
                preset = more.pop("preset", None)
                given |= more
            ready = learned(held, metric, preset, given)
        return _in_library_of(source, ready)


def _batch_of(recipe: Recipe | None) -> str | None:
    return None if recipe is None else recipe.batch or _batch_of(recipe.earlier)


def _is_categorical(metric: str | None) -> bool:
    return metric is not None and Metric(metric).categorical


def _in_library_of(source: Any, table: Table) -> Table:
    """With its values in the array library of ``source``, and on its device."""
    if not is_array(source) or isinstance(source, np.ndarray) or storage_of(source).backend:
        return table
    features = table._features and _in_library_of(source, table._features)
    if isinstance(table.values, np.ndarray) and table.values.dtype.kind == "O":  # mixed columns
        return table
    values = ArrayLocation.of(source).move_here(table.values)
    return replace(table, values=values, _features=features)


def _recipe_of(like: Any) -> Recipe:
    fit = like._best() if hasattr(like, "_best") else like
    recipe = fit._recipe if isinstance(fit, Table) else getattr(fit, "_provenance", fit)
    if not isinstance(recipe := getattr(recipe, "recipe", recipe), Recipe):
        raise TypeError("like must be a table from prepare, or a result that was made from one")
    return recipe


def _as_table(X: Any, metric: str | None) -> Table:
    """With its values as an array, dense or CSR."""
    table = replace(with_names(X), row_names=row_names(X))
    if metric == "mixed":  # only a frame's types tell a category of numbers from a number
        table = as_mixed(table)
    if _is_categorical(metric) or _is_categorical(table.metric):
        values = as_cells(table, "table").values
    else:
        values = as_table(table, "table").values
    return replace(table, values=values)


def chosen(table: Table, columns: Sequence[str], drop: Sequence[str]) -> Table:
    def places(wanted: Sequence[str], flag: str) -> list[int]:
        found = matching(titles, wanted)
        for name in (name for name in wanted if name not in found):
            cause = "is not among the values" if name in table.annotations else "is not a column"
            raise ValueError(f"{flag}: {name!r} {cause}; there are {listed(titles)}")
        return [*dict.fromkeys(c for places in found.values() for c in places)]

    if not columns and not drop:
        return table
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
        elif name == "remove_batch":
            if not isinstance(value, str):
                raise TypeError(
                    f"remove_batch must be the name of an annotation, not {value!r:.40}"
                )
        elif name in ("top_variance", "pca"):
            _arguments.positive_integer(value or 0, name, least=0)
        elif not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise TypeError(f"{name} must be a number, or True or False, not {value!r}")
        elif value < 0 and name != "floor":
            raise ValueError(f"{name} cannot be negative, but is {value}")
    on = (name for name in STEPS if name in steps and steps[name] != "none")
    return {name: steps[name] for name in on if steps[name] or name == "floor"}


def _plain(steps: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in steps.items()
    }


def _with_features(table: Table, steps: dict[str, Any]) -> Table:
    """Markers are looked for among all the columns, in their own units."""
    changed = steps.keys() & {"remove_batch", "top_variance", "scale", "pca"}
    return replace(table, _features=table) if changed and table._features is None else table


def _varied_without_batches(
    table: Table, recipe: Recipe, steps: dict[str, Any]
) -> tuple[Table, Recipe]:
    """As if the batches were removed first, but only the columns that are kept become dense."""
    effects = Effects.of(table, steps["remove_batch"])
    places = {name: c for c, name in enumerate(table._titles())}
    table = _steps.most_varied(table, steps.get("top_variance"), effects.variances)
    all_kept = table.values.shape[1] == effects.overall.size
    kept = [*range(effects.overall.size)] if all_kept else [places[n] for n in table._titles()]
    recipe = effects.recorded(recipe, steps["remove_batch"], kept)
    return without_batches(table, recipe), recipe


def learned(
    held: list[Table], metric: str | None, preset: str | None, given: dict[str, Any]
) -> Table:
    """The table is taken out of ``held``, so that it is freed once a step has copied it."""
    table = held.pop()
    table._check_width()
    usual = PRESETS[_arguments.one_of(preset, "preset", (*PRESETS, AUTO))] if preset else {}
    steps = _checked(usual | given)
    if preset:
        table = table._noting(f"With --preset {preset}, the steps are: {as_flags(steps)}")
        _cautions.warn_of_features(table)
        if table._rows_are != "features":
            table = replace(table, _rows_are="cells" if preset == "single-cell" else "samples")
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

    genotypes = table.missing is not None
    table = _steps.as_numbers(table)
    _cautions.warn_of_columns(table)
    if not (
        genotypes
        or recipe.earlier
        or preset
        or steps.keys() & {"normalize", "scale_rows"}
        or kind.kernels is not kind
    ):
        _cautions.warn_of_counts(table)
    _cautions.warn_of_logs(table, steps)
    table = _counts.often_seen(table, steps.get("min_seen"), steps.get("min_count"))
    if method := steps.get("normalize"):
        table = _counts.counted(table, method)
        table, reference = _counts.with_reference(table, method)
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
    table = _with_features(_steps.complete(table, recipe), steps)
    if "remove_batch" in steps:
        table, recipe = _varied_without_batches(table, recipe, steps)
    else:
        table = _steps.most_varied(table, steps.get("top_variance"))
    recipe = _steps.with_fillings(replace(recipe, columns=table._titles()), table)
    table = _steps.filled(table, recipe)
    if "scale" not in steps:
        _cautions.warn_of_spread(table)
    recipe = _steps.with_scales(recipe, table, steps.get("scale", "none"))
    table = _steps.rescaled(table, recipe)
    if "pca" in steps:
        recipe = with_axes(recipe, table, steps["pca"])
    named_metric = None if recipe.metric == "euclidean" else recipe.metric
    return replace(projected(table, recipe), metric=named_metric)
