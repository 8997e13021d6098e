"""Exact, fast k-means for any array library."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from kstable import _moved, datasets  # noqa: F401
from kstable._version import __version__ as __version__
from kstable.agreement._chance import chance_baseline
from kstable.agreement._ensembles import accuracy_and_affinity, pairwise_agreement
from kstable.agreement._pairs import ari, cramers_v, match_labels, mca
from kstable.backend._registry import backends
from kstable.cluster._kmeans import kmeans
from kstable.cluster._kmodes import kmodes
from kstable.cluster._result import Clustering
from kstable.io._read import read
from kstable.io._saved import load, save
from kstable.preparation._prepare import prepare
from kstable.selection._choose import choose_k
from kstable.selection._seco import seco
from kstable.selection._stability import stability

if _TYPE_CHECKING:
    from kstable import plot as plot
    from kstable.app.report._page import report
    from kstable.estimators._kmeans import KMeans
    from kstable.estimators._kmodes import KModes
    from kstable.estimators._stable_kmeans import StableKMeans

__all__ = [
    "Clustering",
    "KMeans",
    "KModes",
    "StableKMeans",
    "accuracy_and_affinity",
    "ari",
    "backends",
    "chance_baseline",
    "choose_k",
    "cramers_v",
    "datasets",
    "kmeans",
    "kmodes",
    "load",
    "match_labels",
    "mca",
    "pairwise_agreement",
    "prepare",
    "read",
    "report",
    "save",
    "seco",
    "stability",
]


def __getattr__(name: str) -> object:
    # scikit-learn and matplotlib take a second each to import, so only their users wait.
    if name in ("KMeans", "KModes", "StableKMeans"):
        return getattr(_import_module("kstable.estimators"), name)
    if name == "plot":
        return _import_module("kstable.plot")
    if name == "report":
        return _import_module("kstable.app.report._page").report
    raise AttributeError(f"module 'kstable' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plot"]
