"""Markers and silhouettes."""

import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.sparse import csr_matrix

import kstable as ks

from . import race, tables
from .race import Entrant, Race


def _markers() -> list[Entrant]:
    if not find_spec("scanpy"):
        raise NotImplementedError("install scanpy")
    import scanpy

    labels = ks.kmeans(X := tables.log_counts(), 20, n_init=1, algorithm="lloyd", rng=0).labels
    cells = scanpy.AnnData(csr_matrix(X), obs={"cluster": labels.astype(str)})

    def wilcoxon() -> None:
        with warnings.catch_warnings(action="ignore"):
            scanpy.tl.rank_genes_groups(cells, "cluster", method="wilcoxon")

    wilcoxon()  # its first call compiles
    return [Entrant("kstable", lambda: ks.markers(X, labels).table), Entrant("scanpy", wilcoxon)]


def _silhouette() -> list[Entrant]:
    from sklearn.metrics import silhouette_samples

    X = tables.blobs(20_000, 50, 8).astype(np.float64)
    labels = ks.kmeans(X, 8, rng=0).labels
    ways = {"kstable": ks.silhouette, "scikit-learn": silhouette_samples}
    return [Entrant(name, partial(way, X, labels)) for name, way in ways.items()]


RACES = {
    "markers, sparse 50,000 x 2000, k = 20": Race(5, _markers),
    "silhouette, 20,000 x 50": Race(3, _silhouette),
}


class Explaining(race.Suite):
    races = RACES
    params = (list(RACES),)
