"""Long rows and many centres: real embeddings and images, also against an approximate peer."""

import time
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import kstable as ks
from kstable.engine._starts import PlusPlus

from . import peers, race, tables
from .kmeans import Case
from .race import Entrant, Figure, Race

_TOKENS = {name: partial(tables.tokens, name) for name in tables.TOKEN_TABLES}
_LARGE = {
    **{
        f"{name} tokens, k = {k}": (6, Case(load, k, 20))
        for name, load in _TOKENS.items()
        for k in (1024, 4096)
    },
    "standardised images, k = 1024": (10, Case(tables.standardised_fashion_mnist, 1024, 20)),
}


def _against_approximate(case: Case) -> list[Entrant]:
    ours = case.fit(X := case.load())
    return [Entrant("kstable", ours), peers.approximate(X, case.k, case.max_iter)]


def _predict(load: Any) -> list[Entrant]:
    import faiss

    fit = Case(load, 1024, 3).fit(X := load())()
    (index := faiss.IndexFlatL2(X.shape[1])).add(fit.centers.astype(np.float32))
    return [
        Entrant("kstable", partial(fit.predict, X)),
        Entrant("faiss's flat search", partial(index.search, X, 1)),
    ]


def _inertia(case: Case) -> float:
    """That of superkmeans, as a percentage of kstable's. Both start from random rows."""
    from sklearn.metrics import pairwise_distances_argmin_min

    X, options = case.load(), {"algorithm": "lloyd", "n_init": 1, "progress": False}
    centers = peers.approximate(X, case.k, case.max_iter).run()
    theirs = np.square(pairwise_distances_argmin_min(X, centers)[1], dtype=np.float64).sum()
    ours = ks.kmeans(X, case.k, init="random", max_iter=case.max_iter, rng=0, **options)
    return 100 * theirs / ours.inertia


def _seeding(load: Any) -> float:
    X, draw, spent = load(), PlusPlus.__call__, []

    def timed(*args: Any) -> Any:
        start, found = time.perf_counter(), draw(*args)
        spent.append(time.perf_counter() - start)
        return found

    options = {"n_init": 1, "max_iter": 20, "algorithm": "lloyd", "rng": 0, "progress": False}
    with patch.object(PlusPlus, "__call__", timed):
        total = race.seconds(Entrant("", partial(ks.kmeans, X, 4096, **options)))
    return sum(spent) / (total - sum(spent))


RACES = {
    **{
        f"{name} tokens, k = 100": Race(4, Case(own, 100, 20).entrants)
        for name, own in _TOKENS.items()
    },
    **{work: Race(target, case.entrants) for work, (target, case) in _LARGE.items()},
    **{
        f"approximate peer, {work}": Race(3, partial(_against_approximate, case))
        for work, (_, case) in _LARGE.items()
    },
    **{
        f"predict, {name} tokens, k = 1024": Race(2, partial(_predict, load))
        for name, load in _TOKENS.items()
    },
}
FIGURES = {
    **{
        f"inertia of superkmeans, {work}": Figure(partial(_inertia, case), "% of kstable's")
        for work, (_, case) in _LARGE.items()
    },
    "k-means++, distilgpt2, k = 4096": Figure(
        partial(_seeding, _TOKENS["distilgpt2"]), "times the 20 iterations", 1
    ),
}


class Embeddings(race.Suite):
    races = RACES
    params = (list(RACES),)


class Codebooks(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
