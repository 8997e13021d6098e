"""Choosing k, against loops over scikit-learn."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import kstable as ks

from . import race, tables
from .race import Entrant, Figure, Race


def _loop(X: Any, counts: range, n_resamples: int, n_init: int) -> None:
    """The fits, and their labels for all rows. It is not charged for baselines or agreement."""
    from sklearn.cluster import KMeans

    rng, n = np.random.default_rng(0), len(X)
    for k in counts:
        for seed in range(n_resamples):
            rows = X[np.sort(rng.permutation(n)[math.ceil(n**0.5) :])]
            model = KMeans(k, init="random", n_init=n_init, tol=0, random_state=seed, copy_x=False)
            model.fit(rows).predict(X)


def _mckmeans(
    target: float, load: Callable[[], Any], n_resamples: int, n_init: int, timed: int
) -> Race:
    """The peer is timed on one resample of ``timed`` starts for each k."""

    def entrants() -> list[Entrant]:
        X, counts = load(), range(2, 21)
        options = {"n_resamples": n_resamples, "n_init": n_init, "rng": 0, "progress": False}
        share = timed / (n_resamples * n_init)
        return [
            Entrant("kstable", partial(ks.choose_k, X, counts, rule="mckmeans", **options)),
            Entrant("scikit-learn", partial(_loop, X, counts, 1, timed), share),
        ]

    return Race(target, entrants)


_AUTO: dict[str, Any] = {"rng": 0, "progress": False}


def _against_an_elbow_plot(load: Callable[[], Any]) -> list[Entrant]:
    from sklearn.cluster import KMeans

    X = load()
    return [
        Entrant("kstable", partial(ks.choose_k, X, **_AUTO)),
        Entrant("scikit-learn", lambda: [KMeans(k, n_init=10).fit(X) for k in range(2, 11)]),
    ]


def _allele_counts() -> Any:
    return ks.datasets.genotypes(1350, 2000, 5, rng=0)[0].astype(np.float32)


_TABLES = {
    "150 x 4": partial(tables.blobs, 150, 4, 5),
    "60 x 2000": partial(tables.blobs, 60, 2000, 5),
    "300 x 500": partial(tables.blobs, 300, 500, 5),
    "950 x 300": partial(tables.blobs, 950, 300, 5),
    "1400 x 100": partial(tables.blobs, 1400, 100, 5),
    "3000 x 30": partial(tables.blobs, 3000, 30, 5),
    "20,000 x 50": partial(tables.blobs, 20_000, 50, 5),
    "200,000 x 50": partial(tables.blobs, 200_000, 50, 5),
    "5000 x 500": partial(tables.blobs, 5000, 500, 5),
    "3000 x 2000": partial(tables.blobs, 3000, 2000, 5),
    "1350 x 2000 allele counts": _allele_counts,
}


def _two_threads() -> list[Entrant]:
    choose = partial(ks.choose_k, tables.blobs(3000, 30, 5), **_AUTO)
    return [
        Entrant("kstable", partial(choose, n_threads=2)),
        Entrant("kstable, one thread", partial(choose, n_threads=1)),
    ]


def three_clusters() -> Any:
    """Kraus and Kestler's large case."""
    return ks.datasets.microarray(100_000, 100, 3, rng=0)[0]


RACES = {
    "mckmeans, 100,000 x 100, k = 2 to 20": _mckmeans(4, three_clusters, 10, 1, 1),
    "mckmeans, 465 x 22,277, k = 2 to 20": _mckmeans(50, tables.wide, 100, 10, 2),
    **{
        f"auto against an elbow plot, {name}": Race(1, partial(_against_an_elbow_plot, load))
        for name, load in _TABLES.items()
    },
    "two threads, choose_k, 3000 x 30": Race(1.7, _two_threads),
}


def _growth(n: int, measure: Callable[[Callable[[], object]], float]) -> float:
    X = tables.blobs(n, 10, 5)
    ks.choose_k(X[:99], [2, 3], progress=False)
    return measure(partial(ks.choose_k, X, rng=0, progress=False))


FIGURES = {
    f"{what}, auto, {n:,} x 10": Figure(partial(_growth, n, measure), unit)
    for what, measure, unit in (
        ("time", lambda work: race.seconds(Entrant("", work)), "s"),
        ("extra memory", race.megabytes, "MB"),
    )
    for n in (10_000, 100_000)
}


def _stability_growth(n: int) -> float:
    def seconds(rows: int) -> float:
        fit = partial(ks.stability, tables.blobs(rows, 10, 5), 5, **_AUTO)
        return min(race.seconds(Entrant("", fit)) for _ in range(2))

    return seconds(10 * n) / seconds(n)


FIGURES |= {
    f"time of stability on ten times {n:,} x 10": Figure(partial(_stability_growth, n), "times")
    for n in (10_000, 100_000)
}


class Choosing(race.Suite):
    races = RACES
    params = (list(RACES),)


class Growth(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
