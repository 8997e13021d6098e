"""k-modes, against the kmodes package and against k-means on the same genotypes."""

from functools import partial
from typing import Any

import numpy as np

import kstable as ks

from . import race, tables
from .race import Entrant, Figure, Race


def _panel() -> Any:
    """The shape of Kraus and Kestler's HapMap panel."""
    return ks.datasets.genotypes(210, 116_678, 4, rng=0)[0]


def _package(X: Any, k: int, n_init: int) -> object:
    from joblib import parallel_config
    from kmodes.kmodes import KModes

    with parallel_config(max_nbytes=None):  # it would read a memory map cell by cell, and slowly
        return KModes(k, init="random", n_init=n_init, n_jobs=-1, random_state=0).fit(X)


def _genotypes(peer: str) -> list[Entrant]:
    from sklearn.cluster import KMeans

    G = _panel()
    options = {"metric": "asd", "init": "random", "n_init": 100, "rng": 0, "progress": False}
    model = KMeans(4, init="random", n_init=10, tol=0, random_state=0)
    peers = {  # the package makes 4 runs on a tenth of the columns, and scikit-learn 10
        "kmodes": (partial(_package, G[:, ::10].copy(), 4, 4), 0.004),
        "scikit-learn": (partial(model.fit, G.astype(np.float32)), 0.1),
    }
    return [Entrant("kstable", partial(ks.kmodes, G, 4, **options)), Entrant(peer, *peers[peer])]


def _mushroom() -> list[Entrant]:
    X = tables.categories("mushroom")
    ours = partial(ks.kmodes, X, 10, init="random", n_init=20, rng=0, progress=False)
    return [Entrant("kstable", ours), Entrant("kmodes", partial(_package, X, 10, 4), 0.2)]


RACES = {
    "k-modes, 210 x 116,678, k = 4, 100 runs": Race(1000, partial(_genotypes, "kmodes")),
    "k-modes, the same against k-means": Race(10, partial(_genotypes, "scikit-learn")),
    "k-modes, mushroom, k = 10, 20 runs": Race(100, _mushroom),
}


def _protocol() -> float:
    """k = 2 to 10. The fits are timed on 2 and on 22 of the 1000 resamples, the pairs on all."""
    protocol = partial(ks.choose_k, _panel(), metric="asd", rule="mckmeans", rng=0, progress=False)
    ks.kmodes(_panel(), 2, metric="asd", n_init=1)
    few, more = (race.seconds(Entrant("", partial(protocol, n_resamples=r))) for r in (2, 22))
    # Random labels are the hardest to match. The resamples and the baseline each have their pairs.
    pairs = (partial(ks.chance_baseline, 210, k, null="label", n_draws=1000) for k in range(2, 11))
    return (
        few
        + (more - few) * 998 / 20
        + sum(race.seconds(Entrant("pairs", own, 0.5)) for own in pairs)
    )


def _extra_memory() -> float:
    G = ks.datasets.genotypes(2500, 10**6, 4, missing=0.01, rng=0)[0]
    fit = partial(ks.kmodes, k=4, metric="asd", missing=-1, rng=0, progress=False)
    fit(G[:9, :99])
    return race.megabytes(partial(fit, G))


FIGURES = {
    "time, mckmeans on 210 x 116,678 genotypes, 1000 resamples": Figure(_protocol, "s"),
    "extra memory, 2,500 x 1,000,000 genotypes": Figure(_extra_memory, "MB", 2000),
}


class KModes(race.Suite):
    races = RACES
    params = (list(RACES),)


class Panels(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
