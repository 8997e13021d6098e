"""Dask, on a cluster of two one-thread workers on loopback."""

import atexit
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import kstable as ks

from . import race, tables
from .race import Entrant, Figure, Race

_N, _D, _K, _ITERATIONS = 5_000_000, 50, 50, 20
_LIMIT = 500_000_000  # bytes for each worker: an eighth of the file


def _cluster(n_workers: int = 2, **options: Any) -> Any:
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 40}
    return Client(n_workers=n_workers, threads_per_worker=1, **local, **options)


@cache
def _client() -> Any:
    atexit.register((client := _cluster()).close)
    return client


def _fit(X: Any, init: Any, max_iter: int = _ITERATIONS) -> ks.Clustering:
    return ks.kmeans(X, len(init), init=init, algorithm="lloyd", max_iter=max_iter, progress=False)


def _on_the_cluster() -> tuple[Any, Any, Any, Entrant]:
    import dask.array as da

    X, client = tables.blobs(_N, _D, _K), _client()
    parts = [client.scatter(part, hash=False) for part in np.split(X, 8)]
    lazy = da.concatenate([da.from_delayed(p, (_N // 8, _D), X.dtype) for p in parts]).persist()
    init = tables.spaced_rows(X, _K)
    return X, lazy, init, Entrant("kstable", partial(_fit, lazy, init))


def _against_dask_ml() -> list[Entrant]:
    from dask_ml.cluster import KMeans

    _, lazy, init, ours = _on_the_cluster()
    model = KMeans(_K, init=init, max_iter=_ITERATIONS, tol=0)
    return [ours, Entrant("dask-ml", partial(model.fit, lazy))]


def _against_memory() -> list[Entrant]:
    X, _, init, ours = _on_the_cluster()
    return [ours, Entrant("kstable in memory", partial(_fit, X, init))]


def _ensemble() -> list[Entrant]:
    X = tables.blobs(20_000, 20, 10)
    seco = partial(ks.seco, X, [8, 10], n_runs=200, rng=0, progress=False)
    return [
        Entrant("kstable", partial(seco, executor=_client())),
        Entrant("two local threads", partial(seco, n_threads=2)),
    ]


def _choose(X: Any, init: Any) -> object:
    return ks.choose_k(X, rng=0, progress=False)


def _larger_than_memory(work: Callable[[Any, Any], object], workers: int = 2) -> float:
    import zarr

    n, step = 8 * _LIMIT // (4 * _D), 100_000
    with TemporaryDirectory() as folder, _cluster(workers, memory_limit=_LIMIT):
        path, X = Path(folder, "X.zarr"), tables.blobs(step, _D, _K)
        stored = zarr.create_array(
            path, shape=(n, _D), chunks=(step, _D), dtype="f4", compressors=None
        )
        for first in range(0, n, step):
            stored[first : first + step] = X + np.float32(first / n)
        return race.seconds(Entrant("", partial(work, ks.read(path), tables.spaced_rows(X, _K))))


RACES = {
    "Dask, 5,000,000 x 50, k = 50, 20 iterations": Race(5, _against_dask_ml),
    "Dask, the same against memory": Race(0.67, _against_memory),
    "Dask, executor, 400 runs of 20,000 x 20": Race(0.77, _ensemble),
}
FIGURES = {
    "Dask, 5 iterations on a 4 GB file with 1 GB of workers": Figure(
        partial(_larger_than_memory, lambda X, init: _fit(X, init, 5)), "s"
    ),
    "Dask, choose_k on a 4 GB file with 1 GB of workers": Figure(
        partial(_larger_than_memory, _choose), "s"
    ),
}


class Dask(race.Suite):
    races = RACES
    params = (list(RACES),)


class Streaming(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
