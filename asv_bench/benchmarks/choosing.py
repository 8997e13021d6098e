"""Choosing k, against loops over scikit-learn and against the first release."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import kstable as ks
from kstable_cpu._common.threads import WorkerThreads

from . import before, race, tables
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


def _wines() -> Any:
    from sklearn.datasets import load_wine
    from sklearn.preprocessing import scale

    return scale(load_wine().data)


_TABLES = {
    "wines": _wines,
    "cardiotocography": lambda: tables.cardiotocography()[0],
    "200 x 5000": partial(tables.wide, 4, 0.2, (200, 5000)),
    "20,000 x 50": partial(tables.blobs, 20_000, 50, 5),
}
_AUTO: dict[str, Any] = {"rng": 0, "progress": False}


def _against_before(load: Callable[[], Any]) -> list[Entrant]:
    X = load()
    return [Entrant("kstable", partial(ks.choose_k, X, **_AUTO)), before.choose_k(X, **_AUTO)]


def _against_an_elbow_plot(n: int) -> list[Entrant]:
    from sklearn.cluster import KMeans

    X = tables.blobs(n, 50, 5)
    return [
        Entrant("kstable", partial(ks.choose_k, X, **_AUTO)),
        Entrant("scikit-learn", lambda: [KMeans(k, n_init=10).fit(X) for k in range(2, 11)]),
    ]


def _outside_the_kernels(work: Callable[[], object]) -> float:
    run, spent = WorkerThreads.run, []

    def timed(*args: Any, **options: Any) -> None:
        start = time.perf_counter()
        run(*args, **options)
        spent.append(time.perf_counter() - start)

    work()
    with patch.object(WorkerThreads, "run", timed):
        total = race.seconds(Entrant("", work))
    return 100 * (1 - sum(spent) / total)


def three_clusters() -> Any:
    """Kraus and Kestler's large case."""
    return ks.datasets.microarray(100_000, 100, 3, rng=0)[0]


RACES = {
    "mckmeans, 100,000 x 100, k = 2 to 20": _mckmeans(4, three_clusters, 10, 1, 1),
    "mckmeans, 465 x 22,277, k = 2 to 20": _mckmeans(50, tables.wide, 100, 10, 2),
    **{f"auto, {name}": Race(5, partial(_against_before, own)) for name, own in _TABLES.items()},
    **{
        f"auto against an elbow plot, {n:,} x 50": Race(1, partial(_against_an_elbow_plot, n))
        for n in (20_000, 200_000)
    },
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
FIGURES |= {
    f"outside the kernels, {name}, cardiotocography": Figure(
        lambda analysis=analysis: _outside_the_kernels(
            partial(analysis, tables.cardiotocography()[0], range(2, 11), n_threads=1, **_AUTO)
        ),
        "%",
        5,
    )
    for name, analysis in (("choose_k", ks.choose_k), ("SeCo", ks.seco))
}


class Choosing(race.Suite):
    races = RACES
    params = (list(RACES),)


class Growth(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
