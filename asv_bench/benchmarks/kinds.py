"""Sparse rows, angles, gaps and mixed columns."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import kstable as ks
from kstable.engine import _running

from . import race, tables
from .race import Entrant, Race, Seconds

_LLOYD: dict[str, Any] = {"algorithm": "lloyd", "progress": False}


def _scikit_learn(X: Any, init: Any, n_iter: int) -> list[Entrant]:
    from sklearn.cluster import KMeans

    def fit(algorithm: str) -> object:
        return KMeans(
            len(init), init=init, n_init=1, max_iter=n_iter, tol=0, algorithm=algorithm
        ).fit(X)

    return [Entrant(f"scikit-learn {own}", partial(fit, own.lower())) for own in ("Lloyd", "Elkan")]


def _sparse(load: Callable[[], Any], k: int, dense: bool = False) -> list[Entrant]:
    init = tables.spaced_rows(X := load(), k).toarray()
    fit = partial(ks.kmeans, k=k, init=init, max_iter=20 if k < 100 else 5, **_LLOYD)
    ours = Entrant("kstable", partial(fit, X))
    if dense:
        return [ours, Entrant("kstable, dense", partial(fit, X.toarray()))]
    return [ours, *_scikit_learn(X, init, fit(X).n_iter)]


def _an_iteration(fit: Callable[..., ks.Clustering]) -> Seconds:
    """Without what a fit costs once, such as scaling the rows."""
    lloyd, spent = _running.lloyd, []

    def timed(*args: Any) -> Any:
        start = time.perf_counter()
        outcome = lloyd(*args)
        spent.append(time.perf_counter() - start)
        return outcome

    with patch.object(_running, "lloyd", timed):
        n_iter = fit(max_iter=60).n_iter
    return Seconds(spent[0] / n_iter)


def _cosine() -> list[Entrant]:
    X = tables.standardised_fashion_mnist().astype(np.float64)
    unit = X / np.linalg.norm(X, axis=1, keepdims=True)
    fit = partial(ks.kmeans, k=64, init=tables.spaced_rows(unit, 64), **_LLOYD)
    fits = {"kstable": partial(fit, X, metric="cosine"), "Euclidean": partial(fit, unit)}
    return [Entrant(name, partial(_an_iteration, own)) for name, own in fits.items()]


def _gaps() -> list[Entrant]:
    init = tables.spaced_rows(X := tables.blobs(100_000, 50, 20).astype(np.float64), 20)
    gappy = np.where(np.random.default_rng(1).random(X.shape) < 0.2, np.nan, X)
    ours = partial(ks.kmeans, gappy, 20, init=init, nan_policy="omit", **_LLOYD)
    return [Entrant("kstable", ours), *_scikit_learn(X, init, ours().n_iter)]


def _mixed() -> list[Entrant]:
    from kmodes.kprototypes import KPrototypes

    X = tables.blobs(50_000, 20, 8).astype(np.float64)
    X[:, 10:] = np.digitize(X[:, 10:], [-1.5, -0.5, 0.5, 1.5])
    init, categorical = tables.spaced_rows(X, 8), [*range(10, 20)]
    options: dict[str, Any] = {"gamma": 2, "max_iter": 5, "n_init": 1}
    ours = partial(ks.kprototypes, X, 8, categorical=categorical, init=init, **options)
    peer = KPrototypes(8, init=[init[:, :10], init[:, 10:]], **options)
    return [
        Entrant("kstable", ours),
        Entrant("kmodes", partial(peer.fit, X, categorical=categorical)),
    ]


RACES = {
    **{
        f"sparse tf-idf, 100,000 x 100,000, k = {k}": Race(3, partial(_sparse, tables.tf_idf, k))
        for k in (20, 200)
    },
    "sparse log counts, 50,000 x 2000, k = 20": Race(3, partial(_sparse, tables.log_counts, 20)),
    "sparse log counts, beside dense": Race(1, partial(_sparse, tables.log_counts, 20, True)),
    "cosine, an iteration on Fashion-MNIST, k = 64": Race(0.9, _cosine),
    "gaps, 100,000 x 50, k = 20": Race(1, _gaps),
    "mixed, 50,000 x (10 + 10), k = 8": Race(200, _mixed),
}


class Kinds(race.Suite):
    races = RACES
    params = (list(RACES),)
