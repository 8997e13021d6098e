"""Exact, fast k-means for any array library."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from kstable import _moved  # noqa: F401
from kstable._version import __version__ as __version__

if _TYPE_CHECKING:
    from kstable import datasets
    from kstable import plot as plot
    from kstable.agreement._chance import chance_baseline
    from kstable.agreement._ensembles import accuracy_and_affinity, pairwise_agreement
    from kstable.agreement._pairs import ari, cramers_v, match_labels, mca
    from kstable.app.report._page import report
    from kstable.backend._registry import backends
    from kstable.cluster._kmeans import kmeans
    from kstable.cluster._kmodes import kmodes
    from kstable.cluster._kprototypes import kprototypes
    from kstable.cluster._result import Clustering
    from kstable.estimators._kmeans import KMeans
    from kstable.estimators._kmodes import KModes
    from kstable.estimators._kprototypes import KPrototypes
    from kstable.estimators._minibatch_kmeans import MiniBatchKMeans
    from kstable.estimators._stable_kmeans import StableKMeans
    from kstable.explanation._associations import associations
    from kstable.explanation._markers import markers
    from kstable.explanation._silhouette import silhouette
    from kstable.io._annotate import annotate
    from kstable.io._read import read
    from kstable.io._saved import load, save
    from kstable.preparation._prepare import prepare
    from kstable.selection.choice._choose import choose_k
    from kstable.selection.seco._seco import seco
    from kstable.selection.stability._stability import stability

__all__ = [
    "Clustering",
    "KMeans",
    "KModes",
    "KPrototypes",
    "MiniBatchKMeans",
    "StableKMeans",
    "accuracy_and_affinity",
    "annotate",
    "ari",
    "associations",
    "backends",
    "chance_baseline",
    "choose_k",
    "cramers_v",
    "datasets",
    "kmeans",
    "kmodes",
    "kprototypes",
    "load",
    "markers",
    "match_labels",
    "mca",
    "pairwise_agreement",
    "prepare",
    "read",
    "report",
    "save",
    "seco",
    "silhouette",
    "stability",
]

# Each name is imported on its first use, so that `kstable --help` waits for nothing, and only the
# users of scikit-learn and matplotlib wait for those.
_HOMES = {
    "agreement._chance": ("chance_baseline",),
    "agreement._ensembles": ("accuracy_and_affinity", "pairwise_agreement"),
    "agreement._pairs": ("ari", "cramers_v", "match_labels", "mca"),
    "backend._registry": ("backends",),
    "cluster._kmeans": ("kmeans",),
    "cluster._kmodes": ("kmodes",),
    "cluster._kprototypes": ("kprototypes",),
    "cluster._result": ("Clustering",),
    "explanation._associations": ("associations",),
    "explanation._markers": ("markers",),
    "explanation._silhouette": ("silhouette",),
    "io._annotate": ("annotate",),
    "io._read": ("read",),
    "io._saved": ("load", "save"),
    "preparation._prepare": ("prepare",),
    "selection.choice._choose": ("choose_k",),
    "selection.seco._seco": ("seco",),
    "selection.stability._stability": ("stability",),
    "app.report._page": ("report",),
    "estimators": ("KMeans", "KModes", "KPrototypes", "MiniBatchKMeans", "StableKMeans"),
}
_MODULES = ("backend", "datasets", "estimators", "io", "plot")


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"kstable.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(_import_module(f"kstable.{module}"), name))
    raise AttributeError(f"module 'kstable' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plot"]
