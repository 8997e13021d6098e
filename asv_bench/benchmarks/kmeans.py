"""One k-means fit on the CPU."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import kstable as ks

from . import peers, race, tables
from .race import Entrant, Figure, Race


def _lloyd(X: NDArray[Any], k: int, **options: Any) -> ks.Clustering:
    return ks.kmeans(X, k, init=tables.spaced_rows(X, k), algorithm="lloyd", **options)


def _same_start(target: float, load: Callable[[], Any], k: int, max_iter: int = 1000) -> Race:
    def entrants() -> list[Entrant]:
        X = load()
        ours = partial(_lloyd, X, k, max_iter=max_iter, progress=False)
        return [Entrant("kstable", ours), *peers.lloyd(X, tables.spaced_rows(X, k), ours().n_iter)]

    return Race(target, entrants)


def _estimator_defaults() -> list[Entrant]:
    from sklearn.cluster import KMeans

    X = tables.fashion_mnist(np.float32)
    return [
        Entrant("kstable", lambda: ks.KMeans(64, random_state=0).fit(X)),
        Entrant("scikit-learn", lambda: KMeans(64, random_state=0).fit(X)),
    ]


def _two_threads() -> list[Entrant]:
    X = tables.uniform(200_000, 64)
    fit = partial(_lloyd, X, 512, max_iter=10, progress=False)
    return [
        Entrant("kstable", partial(fit, n_threads=2)),
        Entrant("kstable, one thread", partial(fit, n_threads=1)),
    ]


def _new_process() -> list[Entrant]:
    from sklearn.datasets import load_iris

    def python(code: str) -> Callable[[], object]:
        script = f"import numpy; X = numpy.array({load_iris().data.tolist()}); {code}"
        return partial(subprocess.run, [sys.executable, "-c", script], check=True)

    return [
        Entrant("kstable", python("import kstable; kstable.kmeans(X, 3)")),
        Entrant("scikit-learn", python("from sklearn.cluster import KMeans; KMeans(3).fit(X)")),
    ]


RACES = {
    **{
        f"Fashion-MNIST, k = {k}, {dtype}": _same_start(3, partial(tables.fashion_mnist, dtype), k)
        for dtype in ("float32", "float64")
        for k in (16, 64)
    },
    "1,000,000 x 8 blobs, k = 32": _same_start(6, partial(tables.blobs, 10**6, 8, 32), 32, 100),
    "200,000 x 50 blobs, k = 50": _same_start(1.5, partial(tables.blobs, 200_000, 50, 50), 50),
    "100,000 x 500 uniform, k = 20": _same_start(1.5, partial(tables.uniform, 10**5, 500), 20, 100),
    "KMeans(64).fit on Fashion-MNIST": Race(3, _estimator_defaults),
    "two threads, 200,000 x 64, k = 512": Race(1.7, _two_threads),
    "new process: import and fit iris": Race(1, _new_process),
}


class KMeans(race.Suite):
    races = RACES
    params = (list(RACES),)


def _extra_memory(dtype: str, k: int) -> float:
    X = tables.fashion_mnist(dtype)
    _lloyd(X, k, max_iter=2)
    return race.megabytes(partial(_lloyd, X, k, progress=False))


FIGURES = {
    f"extra memory, Fashion-MNIST, {dtype}, k = {k}": Figure(
        partial(_extra_memory, dtype, k),
        "MB",
        round(70_000 * 784 * np.dtype(dtype).itemsize / 2e6 + 100),
    )
    for dtype in ("uint8", "float32", "float64")
    for k in (16, 64)
}


class Memory(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
