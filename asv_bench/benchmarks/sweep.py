"""Shapes from all corners, on which kstable must never be the slower, and growth with the rows."""

from collections.abc import Callable
from functools import partial

from . import race, tables
from .kmeans import Case
from .race import Entrant, Figure, Race

SHAPES = [
    (100, 20_000, 2),
    (100, 20_000, 32),
    (1000, 20_000, 8),
    (1000, 1000, 256),
    (10_000, 2, 4096),
    (10_000, 16, 64),
    (10_000, 256, 2),
    (10_000, 256, 4096),
    (10_000, 4000, 16),
    (100_000, 1, 256),
    (100_000, 4, 8),
    (100_000, 32, 2),
    (100_000, 32, 512),
    (100_000, 100, 4),
    (1_000_000, 2, 2),
    (1_000_000, 20, 8),
    (10_000_000, 1, 4),
    (10_000_000, 4, 16),
]


def _case(kind: str, n: int, d: int, k: int) -> Case:
    load = partial(tables.blobs, n, d, k) if kind == "blobs" else partial(tables.uniform, n, d)
    return Case(load, k, 20)


RACES = {
    f"sweep: {kind} {n:,} x {d:,}, k = {k}": Race(1, _case(kind, n, d, k).entrants)
    for n, d, k in SHAPES
    for kind in ("blobs", "uniform")
}


def _seconds(fit: Callable[[], object]) -> float:
    return min(race.seconds(Entrant("", fit)) for _ in range(race.ROUNDS))


def _growth(measure: Callable[[Callable[[], object]], float], n: int, d: int) -> float:
    found = []
    for rows in (n, 10 * n):
        case = _case("uniform", rows, d, 20)
        fit = case.fit(case.load())
        assert fit().n_iter == case.max_iter
        found.append(measure(fit))
    return found[1] / found[0]


FIGURES = {
    f"sweep: {what} of ten times {n:,} x {d}": Figure(
        partial(_growth, measure, n, d), "times", limit
    )
    for what, measure, limit in (("time", _seconds, 12), ("memory", race.megabytes, 10))
    for n, d in ((100_000, 8), (1_000_000, 8), (100_000, 200))
}


class Sweep(race.Suite):
    races = RACES
    params = (list(RACES),)


class Growth(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
