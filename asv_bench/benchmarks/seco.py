"""The whole of SeCo, against peers that make only the fits."""

from collections.abc import Callable
from functools import partial
from typing import Any

import kstable as ks

from . import peers, race, tables
from .race import Entrant, Figure, Race


def _race(target: float, load: Callable[[], Any], k_max: int, n_runs: int, timed: int) -> Race:
    def entrants() -> list[Entrant]:
        X, counts = load(), range(2, k_max + 1)
        ours = partial(ks.seco, X, counts, n_runs=n_runs, rng=0, progress=False)
        return [Entrant("kstable", ours), *peers.restarts(X, counts, n_runs, timed)]

    return Race(target, entrants)


RACES = {
    "SeCo, 10,000 x 3, k = 2 to 15, 500 runs": _race(
        12, lambda: ks.datasets.overlapping_mixture(10_000, rng=0)[0], 15, 500, 40
    ),
    "SeCo, cardiotocography, k = 2 to 15, 500 runs": _race(
        12, lambda: tables.cardiotocography()[0], 15, 500, 50
    ),
    "SeCo, 465 x 22,277, k = 2 to 20, 100 runs": _race(60, tables.wide, 20, 100, 2),
    "SeCo, the same with 4 fainter groups": _race(60, partial(tables.wide, 4, 0.1), 20, 100, 2),
}


class Seco(race.Suite):
    races = RACES
    params = (list(RACES),)


def _extra_memory() -> float:
    X = tables.blobs(10**6, 8, 8)
    ks.seco(X[:99], 4)
    return race.megabytes(partial(ks.seco, X, 4, rng=0, progress=False))


FIGURES = {"extra memory, SeCo, 1,000,000 x 8, k = 4": Figure(_extra_memory, "MB", 1000)}


class Memory(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
