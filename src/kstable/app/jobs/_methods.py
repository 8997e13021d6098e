"""scikit-learn's clusterers, as --method names them."""

from importlib import import_module
from typing import Any

METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "ward": ("cluster", "AgglomerativeClustering", {}),
    "average": ("cluster", "AgglomerativeClustering", {"linkage": "average"}),
    "complete": ("cluster", "AgglomerativeClustering", {"linkage": "complete"}),
    "gaussian-mixture": ("mixture", "GaussianMixture", {}),
}


def clusterer(name: str, metric: str) -> Any:
    module, kind, settings = METHODS[name]
    if metric != "euclidean":
        if not settings or metric not in ("cosine", "correlation"):
            raise ValueError(f"--method {name} does not take the metric {metric}")
        settings = {**settings, "metric": metric}
    return getattr(import_module(f"sklearn.{module}"), kind)(**settings)
