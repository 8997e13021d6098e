"""A saved result's records (docs/internals/saved-results.md), and where the code keeps each.

The names on the left are the format, and change only with `FORMAT_VERSION`. Those on the right
follow the code. A field that an older file lacks takes the default of its class.
"""

from typing import Any, NamedTuple

from kstable.agreement._chance import Baseline
from kstable.backend import Metric
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import Clustering
from kstable.io._soundness import RECIPE_FIELDS, check_fields, check_recipe
from kstable.metrics._definition import Coding
from kstable.metrics._euclidean import EUCLIDEAN
from kstable.preparation._recipe import Recipe
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoChoice, SecoMap
from kstable.selection.stability._result import Stability


class Record(NamedTuple):
    kind: Any
    fields: dict[str, str]
    local: dict[str, Any] = {}  # noqa: RUF012
    """Attributes that belong to the saving process, and what stands for each once loaded."""

    def written(self, value: Any) -> dict[str, Any]:
        return {field: getattr(value, attribute) for field, attribute in self.fields.items()}

    def read(self, fields: dict[str, Any], **more: Any) -> Any:
        return self.kind(
            **{self.fields[f]: value for f, value in fields.items()}, **self.local, **more
        )


def _same(*names: str) -> dict[str, str]:
    """Fields whose attributes have the same names for now."""
    return {name: name for name in names}


_CLUSTERING = _same("labels", "centers", "inertia", "n_iter", "converged", "backend") | {
    "exact_centers": "_exact_centers",
    "coding": "_coding",
    "column_names": "_column_names",
    "alleles": "_alleles",
    "lineage": "_lineage",
    "notes": "_notes",
    "from_a_sample": "_from_a_sample",
}
_STABILITY = _CLUSTERING | _same(
    "k", "agreement", "baseline", "cluster_jaccard", "row_confidence", "resolution"
)
_STABILITY |= {"resampled": "_resampled", "resample_size": "_resample_size", "method": "_method"}
_CHOICE = _STABILITY | _same(
    "rule", "p_value", "runners_up", "table", "levels", "outliers", "weak_borders"
)
_CHOICE |= {"fits": "_fits", "remarks": "_remarks", "raced": "_raced"}
_SECO = _same("separation", "concordance", "separations", "kept", "concordances", "lowest")
_MAP = _same("top", "index") | {"choices": "_choices", "total": "_total"}
_LOCAL = {"_asked_backend": "auto", "_n_threads": None}

RESULTS = {
    "Clustering": Record(kind=Clustering, fields=_CLUSTERING, local=_LOCAL),
    "Stability": Record(kind=Stability, fields=_STABILITY, local=_LOCAL),
    "Choice": Record(kind=Choice, fields=_CHOICE, local=_LOCAL),
    "SecoChoice": Record(kind=SecoChoice, fields=_CLUSTERING | _SECO, local=_LOCAL),
    "SecoMap": Record(kind=SecoMap, fields=_MAP, local={"_source": None}),
    "Baseline": Record(Baseline, _same("values", "floor", "k", "null", "index")),
}
RECORDS = RESULTS | {
    "Coding": Record(Coding, _same("metric", "missing", "categories", "shift", "scale", "omits")),
    "Metric": Record(Metric, _same("name", "center", "levels", "layout")),
}
ORIGIN = Record(Provenance, _same("call", "row_names", "versions"))
RECIPE = Record(
    Recipe,
    _same("metric", "earlier", "inputs", "normalize", "reference", "columns", "floor", "log2")
    | _same("log1p", "missing", "means", "shift", "scale", "scale_rows", "origin", "axes")
    | _same("categorical", "steps", "explained")
    | _same("batch", "batch_names", "batch_shifts", "batch_origin"),
)


def written_recipe(recipe: Recipe) -> dict[str, Any]:
    return RECIPE.written(recipe) | {"earlier": recipe.earlier and written_recipe(recipe.earlier)}


def read_recipe(fields: dict[str, Any]) -> Any:
    check_fields("preparation", fields, RECIPE_FIELDS)
    earlier = fields.get("earlier")
    recipe = RECIPE.read(fields | {"earlier": None if earlier is None else read_recipe(earlier)})
    check_recipe(recipe)
    return recipe


def from_version_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Version 1 began some names with an underscore, and had no coding for k-means."""
    renamed = {name.lstrip("_"): value for name, value in fields.items()}
    return renamed | ({"coding": EUCLIDEAN} if renamed.get("coding", True) is None else {})
