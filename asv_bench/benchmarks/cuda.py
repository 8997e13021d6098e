"""Fits on a GPU, with the data already there. They skip where there is none."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import kstable as ks

from . import race, tables
from .race import Entrant, Race


def _cupy() -> Any:
    if not (status := ks.backends()["cuda"]).usable:
        raise NotImplementedError(status.reason)
    import cupy

    return cupy


def plain_lloyd(cupy: Any, X: Any, centers: Any, max_iter: int) -> Any:
    """Lloyd as one would write it in CuPy: matrix products and an argmin, in the type of X."""
    clusters, labels = cupy.arange(len(centers))[:, None], None
    for _ in range(max_iter):
        scores = X @ (-2 * centers.T)
        scores += cupy.sum(centers * centers, axis=1)
        old, labels = labels, cupy.argmin(scores, axis=1)
        if old is not None and not cupy.any(old != labels):
            break
        members = (labels == clusters).astype(X.dtype)
        centers = members @ X / cupy.maximum(cupy.sum(members, axis=1, keepdims=True), 1)
    return labels


def _entrants(works: dict[str, Callable[[], object]], X: Any, k: int, **cuml: Any) -> list[Entrant]:
    if find_spec("cuml"):
        from cuml.cluster import KMeans

        works["cuML"] = lambda: KMeans(n_clusters=k, tol=1e-30, **cuml).fit(X)
    entrants = [
        Entrant(name, lambda work=work: (work(), X.device.synchronize()))
        for name, work in works.items()
    ]
    for entrant in entrants:
        entrant.run()  # the peers compile too
    return entrants


def _fashion_mnist() -> list[Entrant]:
    cupy, host = _cupy(), tables.fashion_mnist(np.float32)
    X, init = cupy.asarray(host), cupy.asarray(tables.spaced_rows(host, 64))
    ours = partial(ks.kmeans, X, 64, init=init, algorithm="lloyd", progress=False)
    n_iter = ours().n_iter
    works = {"kstable": ours, "plain CuPy": partial(plain_lloyd, cupy, X, init, n_iter)}
    return _entrants(works, X, 64, init=init, n_init=1, max_iter=n_iter)


def _restarts() -> list[Entrant]:
    cupy = _cupy()
    X, rng = cupy.asarray(tables.blobs(10_000, 3, 10)), np.random.default_rng(0)
    starts = [X[cupy.asarray(rng.choice(len(X), 10, replace=False))] for _ in range(500)]
    options = {"init": "random", "n_init": 500, "max_iter": 300}
    works = {
        "kstable": partial(ks.kmeans, X, 10, algorithm="lloyd", rng=0, progress=False, **options),
        "plain CuPy": lambda: [plain_lloyd(cupy, X, init, 300) for init in starts],
    }
    return _entrants(works, X, 10, **options)


RACES = {
    "GPU: Fashion-MNIST, k = 64": Race(3, _fashion_mnist),
    "GPU: 500 restarts of 10,000 x 3": Race(20, _restarts),
}


class Cuda(race.Suite):
    races = RACES
    params = (list(RACES),)
