"""One k-means fit on the CPU."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import kstable as ks

from . import peers, race, tables
from .race import Entrant, Figure, Race


class Case(NamedTuple):
    """Lloyd's algorithm from the start that every contestant gets."""

    load: Callable[[], NDArray[Any]]
    k: int
    max_iter: int = 1000

    def fit(self, X: NDArray[Any], **options: Any) -> Callable[[], ks.Clustering]:
        options = {"max_iter": self.max_iter, "algorithm": "lloyd", "progress": False, **options}
        return partial(ks.kmeans, X, self.k, init=tables.spaced_rows(X, self.k), **options)

    def entrants(self) -> list[Entrant]:
        X = self.load()
        ours, init = self.fit(X), tables.spaced_rows(X, self.k)
        return [Entrant("kstable", ours), *peers.lloyd(X, init, ours().n_iter)]


TARGETS = {
    **{
        f"Fashion-MNIST, {kind}, k = {k}": (many if k >= 64 else few, Case(load, k))
        for kind, few, many, load in (
            ("float32", 6, 10, partial(tables.fashion_mnist, np.float32)),
            ("float64", 6, 10, partial(tables.fashion_mnist, np.float64)),
            ("standardised", 5, 5, tables.standardised_fashion_mnist),
        )
        for k in (16, 32, 64, 128)
    },
    "blobs, 1,000,000 x 8, k = 32": (10, Case(partial(tables.blobs, 10**6, 8, 32), 32, 100)),
    "blobs, 200,000 x 50, k = 50": (3, Case(partial(tables.blobs, 200_000, 50, 50), 50)),
    "uniform, 100,000 x 500, k = 20": (3, Case(partial(tables.uniform, 10**5, 500), 20, 100)),
    "uniform, 1,000,000 x 200, k = 20": (3, Case(partial(tables.uniform, 10**6, 200), 20, 100)),
    "blobs, 200,000 x 128, k = 1024": (
        3,
        Case(partial(tables.blobs, 200_000, 128, 1024), 1024, 20),
    ),
    "uniform, 200,000 x 128, k = 1024": (3, Case(partial(tables.uniform, 200_000, 128), 1024, 20)),
}
CASES = {work: case for work, (_, case) in TARGETS.items()}


def _predict() -> list[Entrant]:
    """The peer is BLAS's matrix product alone, into memory that it has used before."""
    X = tables.standardised_fashion_mnist()
    fit, products = Case(lambda: X, 256, 1).fit(X)(), np.ones((len(X), 256), np.float32)
    centers = fit.centers.astype(np.float32)
    return [
        Entrant("kstable", partial(fit.predict, X)),
        Entrant("BLAS product", partial(np.matmul, X, centers.T, out=products)),
    ]


def _estimator_defaults() -> list[Entrant]:
    from sklearn.cluster import KMeans

    X = tables.fashion_mnist(np.float32)
    return [
        Entrant("kstable", lambda: ks.KMeans(64, random_state=0).fit(X)),
        Entrant("scikit-learn", lambda: KMeans(64, random_state=0).fit(X)),
    ]


def _small(method: str, n: int) -> list[Entrant]:
    """200 calls."""
    from sklearn.cluster import KMeans

    X = tables.blobs(150, 4, 3).astype(np.float64)

    def entrant(name: str, kind: Any) -> Entrant:
        call = getattr(kind(3, random_state=0).fit(X), method)
        return Entrant(name, lambda: [call(X[:n]) for _ in range(200)], 200)

    return [entrant("kstable", ks.KMeans), entrant("scikit-learn", KMeans)]


def _two_threads() -> list[Entrant]:
    case = Case(partial(tables.uniform, 200_000, 16), 2048, 10)
    fit = case.fit(case.load())
    return [
        Entrant("kstable", partial(fit, n_threads=2)),
        Entrant("kstable, one thread", partial(fit, n_threads=1)),
    ]


RACES = {
    **{work: Race(target, case.entrants) for work, (target, case) in TARGETS.items()},
    "predict, 70,000 x 784, k = 256": Race(0.75, _predict),
    "KMeans(64).fit on Fashion-MNIST": Race(3, _estimator_defaults),
    "KMeans.fit on 150 rows": Race(1, partial(_small, "fit", 150)),
    "KMeans.predict on one row": Race(1, partial(_small, "predict", 1)),
    "two threads, 200,000 x 16, k = 2048": Race(1.7, _two_threads),
}


class KMeans(race.Suite):
    races = RACES
    params = (list(RACES),)


class Backends:
    """The same fit on each backend. One that cannot run here is skipped."""

    params = (["cpu", "cuda", "portable"], [8, 200])
    param_names = ("backend", "columns")

    def setup_cache(self) -> None:
        """Compiles in a process of its own, so that the compiler is no part of the peak memory."""
        for d in self.params[1]:
            self.setup("cpu", d)
            self.fit()

    def setup(self, backend: str, d: int) -> None:
        if not (status := ks.backends()[backend]).usable:
            raise NotImplementedError(status.reason)
        case = Case(partial(tables.blobs, 50_000, d, 20), 20, 10)
        self.fit = case.fit(case.load(), backend=backend)
        self.fit(max_iter=2)

    def time_fit(self, backend: str, d: int) -> None:
        self.fit()

    def peakmem_fit(self, backend: str, d: int) -> None:
        self.fit()


def _extra_memory(dtype: str, k: int) -> float:
    case = Case(partial(tables.fashion_mnist, dtype), k)
    fit = case.fit(case.load())
    fit(max_iter=2)
    return race.megabytes(fit)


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
