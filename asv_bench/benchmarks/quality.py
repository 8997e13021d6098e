"""Inertia against time: each library's default call, and each of kstable's algorithms."""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import kstable as ks

from . import race, tables
from .race import Entrant, Figure, Race

_LONG = 100  # seconds

Table = NDArray[Any]
TABLES: dict[str, tuple[Callable[[], Table], int]] = {
    "Fashion-MNIST, k = 10": (partial(tables.fashion_mnist, np.float32), 10),
    "Fashion-MNIST, k = 64": (partial(tables.fashion_mnist, np.float32), 64),
    "embeddings, k = 256": (partial(tables.tokens, "BERT"), 256),
    "8 columns of embeddings, k = 256": (lambda: tables.tokens("BERT")[:, :8].copy(), 256),
    "pixels, k = 64": (tables.pixels, 64),
    "Birch1, k = 100": (lambda: tables.benchmark_set("birch1")[0], 100),
}


def _kstable(algorithm: str, X: Table, k: int) -> Table:
    return np.asarray(ks.kmeans(X, k, algorithm=algorithm, rng=0, progress=False).centers)


def _scikit_learn(name: str, X: Table, k: int, **options: Any) -> Table:
    from sklearn import cluster

    return getattr(cluster, name)(k, random_state=0, **options).fit(X).cluster_centers_


def _faiss(X: Table, k: int) -> Table:
    import faiss

    model = faiss.Kmeans(X.shape[1], k, seed=0)
    model.train(X)
    model.index.search(X, 1)
    return model.centroids


def _superkmeans(X: Table, k: int) -> Table:
    from superkmeans import SuperKMeans

    model = SuperKMeans(k, X.shape[1])
    centers = model.train(X)
    model.assign(X, centers)
    return centers


METHODS: dict[str, Callable[[Table, int], Table]] = {
    "kstable, default": partial(_kstable, "hartigan"),
    "kstable, swap": partial(_kstable, "swap"),
    "kstable, sampled": partial(_kstable, "sampled"),
    "scikit-learn, default": partial(_scikit_learn, "KMeans"),
    "scikit-learn, ten restarts": partial(_scikit_learn, "KMeans", n_init=10),
    "scikit-learn, mini-batches": partial(_scikit_learn, "MiniBatchKMeans"),
    "faiss": _faiss,
    "SuperKMeans": _superkmeans,
}


class Result(NamedTuple):
    seconds: float
    inertia: float


def measured(X: Table, k: int, methods: list[str], rounds: int = race.ROUNDS) -> dict[str, Result]:
    """Each method's best time, in turns, with labelling included. One that takes long runs once."""
    X = np.ascontiguousarray(X, np.float32)
    _kstable("sampled", X, k)  # loads the kernels
    found: dict[str, Result] = {}
    for _ in range(rounds):
        for name in methods:
            if name in found and found[name].seconds > _LONG:
                continue
            time.sleep(0.3)
            start = time.perf_counter()
            centers = METHODS[name](X, k)
            seconds = time.perf_counter() - start
            if name not in found or seconds < found[name].seconds:
                found[name] = Result(seconds, inertia(X, centers))
    return found


def inertia(X: Table, centers: Table) -> float:
    """By one judge for all: float64, and each row at its nearest centre."""
    model = ks.KMeans(len(centers))
    model.cluster_centers_ = np.asarray(centers, np.float64)
    return -model.score(X)


@cache
def _against(work: str, ours: str, peer: str) -> tuple[Result, Result]:
    load, k = TABLES.get(work) or (partial(tables.tokens, "BERT"), 1024)
    found = measured(load(), k, [ours, peer])
    return found[ours], found[peer]


def _speedup(*contest: str) -> float:
    ours, peer = _against(*contest)
    return peer.seconds / ours.seconds


def _excess(*contest: str) -> float:
    ours, peer = _against(*contest)
    return 100 * (ours.inertia / peer.inertia - 1)


def _finds_every_cluster(name: str) -> float:
    """The share of 40 seeds with a centroid index of 0 (Fränti, Rezaei and Zhao 2014)."""
    X, labels = tables.benchmark_set(name)
    truth = np.stack([X[labels == j].mean(axis=0) for j in np.unique(labels)])

    def finds(seed: int) -> bool:
        centers = ks.kmeans(X, len(truth), algorithm="swap", rng=seed).centers
        nearest = np.square(centers[:, None] - truth).sum(axis=2).argmin(axis=1)
        return len({*nearest}) == len(truth)

    return 100 * float(np.mean([*map(finds, range(40))]))


def _streams(k: int) -> list[Entrant]:
    from sklearn.cluster import MiniBatchKMeans

    X = np.random.default_rng(0).permutation(tables.tokens("BERT"))

    def feed(kind: Any) -> None:
        model = kind(k, random_state=0)
        for first in range(0, 30_000, 2000):
            model.partial_fit(X[first : first + 2000])

    return [
        Entrant("kstable", partial(feed, ks.MiniBatchKMeans)),
        Entrant("scikit-learn", partial(feed, MiniBatchKMeans)),
    ]


_PEERS = {
    "kstable, default": ["scikit-learn, default"],
    "kstable, swap": ["kstable, default", "scikit-learn, ten restarts"],
    "kstable, sampled": ["faiss", "scikit-learn, mini-batches"],
}
_CONTESTS = [
    (work, ours, peer) for work in TABLES for ours, peers in _PEERS.items() for peer in peers
]
_CONTESTS.append(("embeddings, k = 1024", "kstable, sampled", "SuperKMeans"))
FIGURES = {
    f"{what} of {ours} against {peer}, {work}": Figure(partial(measure, work, ours, peer), unit)
    for work, ours, peer in _CONTESTS
    for what, measure, unit in (("speed", _speedup, "times"), ("inertia", _excess, "% more"))
}
FIGURES |= {
    f"swap finds every cluster of {name}": Figure(partial(_finds_every_cluster, name), "% of seeds")
    for name in ("s1", "s3", "a1", "a3", "unbalance", "birch1")
}
RACES = {
    f"partial_fit, batches of 2000 embeddings, k = {k}": Race(2, partial(_streams, k))
    for k in (64, 256)
}


class Quality(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)


class Streams(race.Suite):
    races = RACES
    params = (list(RACES),)
