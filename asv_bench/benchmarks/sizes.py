"""Clusters with limits on their sizes."""

from functools import cache, partial

import kstable as ks

from . import race, tables
from .race import Entrant, Figure, Race

_LIMITS = {"size_min": 950, "size_max": 1050}


@cache
def _fits() -> tuple[partial[ks.Clustering], partial[object]]:
    """Both at their defaults, which make ten runs."""
    from k_means_constrained import KMeansConstrained

    X = tables.blobs(20_000, 10, 20)
    peer = KMeansConstrained(20, random_state=0, **_LIMITS)
    return partial(ks.kmeans, X, 20, rng=0, **_LIMITS), partial(peer.fit, X)


def _entrants() -> list[Entrant]:
    ours, peer = _fits()
    return [Entrant("kstable", ours), Entrant("k-means-constrained", peer)]


def _excess() -> float:
    ours, peer = _fits()
    return 100 * (ours().inertia / peer().inertia_ - 1)


def _iteration() -> float:
    X = tables.blobs(10**6, 16, 100)
    free = partial(
        ks.kmeans, X, 100, init=tables.spaced_rows(X, 100), algorithm="lloyd", max_iter=20
    )
    limited = partial(free, size_min=9500, size_max=10_500)
    assert free().n_iter == limited().n_iter == 20
    return race.hold([Entrant("free", free), Entrant("limited", limited)]).speedup


RACES = {"size limits, 20,000 x 10, k = 20": Race(30, _entrants)}
FIGURES = {
    "size limits, inertia against k-means-constrained": Figure(_excess, "% more"),
    "size limits, 20 iterations on 1,000,000 x 16, k = 100": Figure(
        _iteration, "times free ones", 15
    ),
}


class Sizes(race.Suite):
    races = RACES
    params = (list(RACES),)


class SizeFigures(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
