"""scikit-learn estimators over kstable's functions."""

from kstable.estimators._kmeans import KMeans
from kstable.estimators._kmodes import KModes
from kstable.estimators._kprototypes import KPrototypes
from kstable.estimators._minibatch_kmeans import MiniBatchKMeans
from kstable.estimators._stable_kmeans import StableKMeans

__all__ = ["KMeans", "KModes", "KPrototypes", "MiniBatchKMeans", "StableKMeans"]
