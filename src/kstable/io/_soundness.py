"""What the fields of a saved record must be. A file that fails here is damaged."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kstable.agreement._chance import Baseline
from kstable.agreement._indices import INDICES
from kstable.backend import Metric
from kstable.cluster._result import Clustering
from kstable.metrics._definition import Coding
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoChoice, SecoMap
from kstable.selection.stability._consensus import MOST_ROWS
from kstable.selection.stability._result import Stability

Test = Callable[[Any], bool]


def _of(*kinds: type) -> Test:
    return lambda value: type(value) in kinds


def _among(*names: str) -> Test:
    return lambda value: isinstance(value, str) and value in names


def _either(*tests: Test) -> Test:
    return lambda value: any(test(value) for test in tests)


def _optional(test: Test) -> Test:
    return lambda value: value is None or test(value)


def _list_of(test: Test) -> Test:
    return lambda value: isinstance(value, list | tuple) and all(map(test, value))


def _row_of(*tests: Test) -> Test:
    def is_row(value: Any) -> bool:
        fits = isinstance(value, list | tuple) and len(value) == len(tests)
        return fits and all(test(item) for test, item in zip(tests, value, strict=True))

    return is_row


def _array(ndim: int, kinds: str) -> Test:
    return lambda value: (
        isinstance(value, np.ndarray) and value.ndim == ndim and value.dtype.kind in kinds
    )


def _by_k(kind: type[Clustering]) -> Test:
    def is_by_k(fits: Any) -> bool:
        if not isinstance(fits, dict) or not fits:
            return False
        return all(type(fit) is kind and k == len(fit.centers) for k, fit in fits.items())

    return is_by_k


def _count(value: Any) -> bool:
    return type(value) is int and 0 <= value < 2**63


def _number(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 2**63)


def _is_table(value: Any) -> bool:
    names = value.dtype.names if _array(1, "V")(value) and value.size else None
    if not names or not {"k", "score"} <= set(names) or value["k"].dtype.kind != "i":
        return False
    return all(value.dtype[name].kind == "f" for name in names if name != "k")


_TEXT = _of(str)
_FLAG = _of(bool)
_PLAIN = _optional(_of(str, int, float, bool))
_NAMES = _optional(_list_of(_TEXT))
_NUMBERS = _optional(_list_of(_number))
_FLOATS = _array(1, "f")
_ANY_VALUES = "biufUSOMm"
_UNITS = _optional(_either(_number, _FLOATS))
_PAIRS = _optional(_list_of(_row_of(_TEXT, _TEXT)))

# By the fields' names in the file, which mean the same in every record that has them.
FIELDS: dict[str, Test] = {
    **dict.fromkeys(["inertia", "p_value", "separation", "concordance", "top", "total"], _number),
    **dict.fromkeys(["agreement", "cluster_jaccard", "row_confidence"], _FLOATS),
    **dict.fromkeys(["separations", "concordances", "values"], _FLOATS),
    **dict.fromkeys(["labels", "outliers", "kept"], _array(1, "iu")),
    **dict.fromkeys(["converged", "raced", "omits", "from_a_sample"], _FLAG),
    **dict.fromkeys(["backend", "null", "name", "center"], _TEXT),
    **dict.fromkeys(["n_iter", "k"], _count),
    **dict.fromkeys(["column_names", "row_names"], _NAMES),
    **dict.fromkeys(["method", "call"], _optional(_TEXT)),
    **dict.fromkeys(["shift", "scale"], _UNITS),
    **dict.fromkeys(["alleles", "versions"], _PAIRS),
    "centers": _array(2, _ANY_VALUES),
    "exact_centers": _array(2, "iuf"),
    "coding": _of(Coding),
    "lineage": _optional(_list_of(_count)),
    "baseline": _of(Baseline),
    "resampled": _optional(_row_of(_array(2, "iu"), _count)),
    "resample_size": _optional(_count),
    "resolution": _optional(_number),
    "weak_borders": _list_of(_row_of(_count, _count)),
    "rule": _among("auto", "mckmeans"),
    "runners_up": _list_of(_count),
    "levels": _either(_count, _list_of(_count)),  # of a metric, and of a choice
    "table": _is_table,
    **dict.fromkeys(["remarks", "notes"], _list_of(_TEXT)),
    "fits": _by_k(Stability),
    "lowest": _of(Clustering),
    "index": _among(*INDICES),
    "choices": _by_k(SecoChoice),
    "floor": _number,
    "metric": lambda value: isinstance(value, Metric),
    "missing": _PLAIN,
    "categories": _list_of(_array(1, _ANY_VALUES)),
    "layout": _optional(_row_of(_list_of(_count), _list_of(_number), _number)),
}
RECIPE_FIELDS: dict[str, Test] = {
    **dict.fromkeys(["inputs", "columns", "batch_names"], _NAMES),
    **dict.fromkeys(["reference", "means", "shift", "scale", "origin", "batch_origin"], _NUMBERS),
    **dict.fromkeys(["floor", "explained"], _optional(_number)),
    **dict.fromkeys(["log2", "log1p"], _FLAG),
    "metric": lambda value: isinstance(value, str) and value in Metric._classes,
    "earlier": _optional(_of(dict)),
    "normalize": _optional(_among("total", "median-ratio", "clr")),
    "missing": _among("error", "drop", "omit", "mean", "min"),
    "scale_rows": _optional(_among("zscore", "unit")),
    **dict.fromkeys(["axes", "batch_shifts"], _optional(_list_of(_list_of(_number)))),
    "batch": _optional(_TEXT),
    "categorical": _list_of(_TEXT),
    "steps": _optional(lambda steps: isinstance(steps, dict) and all(map(_PLAIN, steps.values()))),
}


def check_fields(name: str, fields: Mapping[str, Any], tests: Mapping[str, Test] = FIELDS) -> None:
    for field, value in fields.items():
        if field not in tests or not tests[field](value):
            raise ValueError(f"the field {field!r:.40} of its {name} is {value!r:.40}")


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"its {what}")


def _are_below(numbers: Any, limit: float) -> bool:
    return not np.size(numbers) or bool(np.min(numbers) >= 0 and np.max(numbers) < limit)


def check_record(record: Any) -> None:
    """Whether fields of the right types also fit each other."""
    if isinstance(record, Metric):
        _require(_count(record.levels), "metric has no number of levels")
        needs_layout = record.name in ("mixed", "euclidean with gaps")
        _require(needs_layout == bool(record.layout), "metric and its layout do not fit")
    if isinstance(record, Baseline):
        _require(record.values.size, "baseline has no values")
    if isinstance(record, Clustering):
        _check_clustering(record)
    if isinstance(record, Stability):
        _check_stability(record)
    if isinstance(record, Choice):
        tried = set(record.table["k"].tolist())
        named = {record.k, *record.levels, *record.runners_up} - {1}
        sound = named <= tried and tried | {record.k} == record._fits.keys()
        _require(sound, "table, its levels and its fits are not of the same k")
        _require(_are_below(record.outliers, record.labels.size), "outliers are no rows")
        _require(_are_below(record.weak_borders, record.k), "weak borders are between no clusters")
        _check_alike([record, *record._fits.values()])
    if isinstance(record, SecoChoice):
        fits = record.kept.size == record.concordances.size > 0
        _require(fits and _are_below(record.kept, record.separations.size), "kept runs are no runs")
        _check_alike([record, record.lowest])
    if isinstance(record, SecoMap):
        _check_alike(list(record.values()))


def _check_clustering(fit: Clustering) -> None:
    k, d = fit._exact_centers.shape
    coding = fit._coding
    metric = coding.metric
    _require(k and d and fit.centers.shape == (k, d), "two arrays of centres differ in shape")
    _require(np.isfinite(fit._exact_centers).all(), "centres are not finite")
    _require(fit.labels.size and _are_below(fit.labels, k), "labels are not those of its centres")
    _require(fit._lineage is None or len(fit._lineage) == k, "lineage is not that of its clusters")
    names = fit._provenance.row_names
    _require(not names or len(names) == fit.labels.size, "row names are not those of its labels")
    by_column = [fit._column_names, fit._alleles, *(metric.layout[:2] if metric.layout else ())]
    by_column += [units for units in (coding.shift, coding.scale) if np.ndim(units)]
    _require(all(part is None or len(part) == d for part in by_column), "columns differ in number")
    _require(coding.scale is None or np.all(np.greater(coding.scale, 0)), "scale is not positive")
    each_scaled = np.ndim(coding.shift) == np.ndim(coding.scale) == 1
    _require(
        each_scaled or (coding.shift is None and not np.ndim(coding.scale)), "scales are incomplete"
    )
    if metric.name in ("matching", "mixed"):
        _require(len(coding.categories) in (1, d), "categories are not those of its columns")
    if metric.scale in ("nominal", "ordinal"):
        most = max(map(len, coding.categories)) if metric.scale == "nominal" else 3
        _require(metric.levels == most, "metric has the wrong number of levels")
        _require(_are_below(fit._exact_centers, most), "centres hold unknown categories")
    else:
        _require(not metric.levels, "metric has levels, but no categories")
    if metric.name == "mixed":
        each = zip(metric.layout.levels, coding.categories, strict=True)
        _require(
            all(not n or n == max(len(level_names), 1) for n, level_names in each),
            "categories are miscounted",
        )


def _check_stability(fit: Stability) -> None:
    n = fit.labels.size
    _require(fit.k == len(fit.centers) == fit.cluster_jaccard.size, "k is not that of its centres")
    _require(fit.row_confidence.size == n, "confidences are not those of its rows")
    _require(fit.agreement.size, "agreement has no values")
    if fit._resampled:
        labels, none = fit._resampled
        sound = labels.size and labels.shape[1] == min(n, MOST_ROWS) and 0 < none <= n
        _require(sound and _are_below(labels, none + 1), "resamples are not those of its rows")


def _check_alike(fits: list[Clustering]) -> None:
    shapes = {(fit.labels.size, fit.centers.shape[1]) for fit in fits}
    _require(len(shapes) == 1, "clusterings are not all of one table")


def check_recipe(recipe: Any) -> None:
    d = len(recipe.columns or ())
    by_column = [recipe.means, recipe.shift, recipe.scale, recipe.origin, *(recipe.axes or ())]
    by_column += [recipe.batch_origin, *(recipe.batch_shifts or ())]
    sound = all(values is None or len(values) == d for values in by_column)
    sound &= len(recipe.batch_names or ()) == len(recipe.batch_shifts or ())
    sound &= (recipe.batch is None) == (recipe.batch_origin is None)
    sound &= (recipe.shift is None) == (recipe.scale is None) and 0 not in (recipe.scale or ())
    sound &= (recipe.origin is None) == (recipe.axes is None) and recipe.axes != []
    if recipe.normalize:
        inputs = recipe.inputs or ()
        wanted = len(inputs) if recipe.normalize == "median-ratio" else 1
        reference = recipe.reference or ()
        sound &= len(reference) == wanted and all(0 <= value < math.inf for value in reference)
        sound &= set(recipe.columns or ()) <= set(inputs)
    _require(sound, "preparation's figures are not those of its columns")
