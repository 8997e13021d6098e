"""The clusterers that --method names."""

from dataclasses import replace
from importlib import import_module
from typing import Any

from kstable.backend._sparse import densified
from kstable.inputs._table import Table

_SCIKIT_LEARNS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "ward": ("cluster", "AgglomerativeClustering", {}),
    "average": ("cluster", "AgglomerativeClustering", {"linkage": "average"}),
    "complete": ("cluster", "AgglomerativeClustering", {"linkage": "complete"}),
    "gaussian-mixture": ("mixture", "GaussianMixture", {}),
}
METHODS = "leiden", *_SCIKIT_LEARNS


def method_and_table(name: str, metric: str, table: Table) -> tuple[Any, Table]:
    """What to pass as ``method``, and the table in the form that it takes."""
    if name not in _SCIKIT_LEARNS:
        return name, table
    dense = replace(table, values=densified(table.values, "the table", f"--method {name}"))
    return _clusterer(name, metric), dense


def _clusterer(name: str, metric: str) -> Any:
    module, kind, settings = _SCIKIT_LEARNS[name]
    if metric != "euclidean":
        if not settings or metric not in ("cosine", "correlation", "spearman"):
            raise ValueError(f"--method {name} does not take the metric {metric}")
        settings = {**settings, "metric": metric}
    return getattr(import_module(f"sklearn.{module}"), kind)(**settings)
