"""What the CPU backend saves: distances skipped, and what each optimisation is worth."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import kstable as ks
from kstable import _limits
from kstable_cpu import CpuBackend
from kstable_cpu._dense.runs import CpuRuns
from kstable_cpu._plan import forcing

from . import race, tables
from .kmeans import CASES, Case
from .race import Entrant, Figure

Fit = Callable[..., ks.Clustering]


def _distances(work: str) -> float:
    """As a percentage of the n k that an iteration takes without bounds."""
    case = CASES[work]
    X = case.load()
    with patch.object(CpuRuns, "assign", autospec=True, side_effect=CpuRuns.assign) as spy:
        n_iter = case.fit(X)().n_iter
    computed = spy.call_args.args[0].labeller.state.n_distances.sum()
    return 100 * computed / (len(X) * case.k * n_iter)


def _lloyd(load: Callable[[], Any], k: int, max_iter: int) -> Callable[[], Fit]:
    return lambda: Case(load, k, max_iter).fit(load())


def _restarts(load: Callable[[], Any], k: int, n_init: int) -> Callable[[], Fit]:
    return lambda: partial(ks.kmeans, load(), k, n_init=n_init, rng=0)


def _seeds(load: Callable[[], Any], k: int, n_init: int = 1) -> Callable[[], Fit]:
    options = {"n_init": n_init, "max_iter": 1, "algorithm": "lloyd", "rng": 0}
    return lambda: partial(ks.kmeans, load(), k, **options)


def _genotypes() -> Fit:
    G = ks.datasets.genotypes(200, 100_000, 3, rng=0)[0]
    return partial(ks.stability, G, 3, metric="asd", rng=0)


def _mckmeans() -> Fit:
    G = ks.datasets.genotypes(1000, 40_000, 5, rng=0)[0]
    return partial(ks.choose_k, G, range(2, 8), metric="asd", rule="mckmeans", rng=0)


def _far_apart() -> Any:
    """Two far groups, in which bytes are too coarse to tell neighbours apart."""
    X = tables.blobs(50_000, 256, 100)
    X[::2] += 25
    return X


_fashion = partial(tables.fashion_mnist, np.float32)
_tokens = partial(tables.tokens, "distilgpt2")
_WORK: dict[str, Callable[[], Fit]] = {
    "Fashion-MNIST, k = 32": _lloyd(_fashion, 32, 100),
    "Fashion-MNIST, k = 512": _lloyd(_fashion, 512, 10),
    "a run with moves on Fashion-MNIST, k = 128": _restarts(_fashion, 128, 1),
    "a run with moves on embeddings, k = 24": _restarts(_tokens, 24, 1),
    "standardised images, k = 1024": _lloyd(tables.standardised_fashion_mnist, 1024, 20),
    "blobs, 200,000 x 128, k = 1024": _lloyd(partial(tables.blobs, 200_000, 128, 1024), 1024, 10),
    "embeddings, k = 512": _lloyd(_tokens, 512, 10),
    "embeddings to the end, k = 256": _lloyd(_tokens, 256, 300),
    "Fashion-MNIST, k = 2048": _lloyd(_fashion, 2048, 10),
    "seeds for embeddings, k = 256": _seeds(_tokens, 256),
    "ten runs' seeds for pixels, k = 64": _seeds(tables.pixels, 64, 10),
    "ten runs' seeds for Fashion-MNIST, k = 10": _seeds(_fashion, 10, 10),
    "blobs, 1,000,000 x 8, k = 32": _lloyd(partial(tables.blobs, 10**6, 8, 32), 32, 100),
    "uniform, 100,000 x 500, k = 20": _lloyd(partial(tables.uniform, 10**5, 500), 20, 100),
    "uniform, 20,000 x 1000, k = 3": _lloyd(partial(tables.uniform, 20_000, 1000), 3, 100),
    "two far groups, 50,000 x 256, k = 512": _lloyd(_far_apart, 512, 10),
    "integers, 100,000 x 16, k = 16": _lloyd(
        lambda: (tables.blobs(10**5, 16, 16) * 99).astype(np.int32), 16, 100
    ),
    "500 restarts on 10,000 x 3": _restarts(partial(tables.blobs, 10_000, 3, 9), 9, 500),
    "100 restarts on 30,000 x 2": _restarts(partial(tables.blobs, 30_000, 2, 15), 15, 100),
    "50 restarts on 5000 x 100": _restarts(partial(tables.blobs, 5000, 100, 5), 20, 50),
    "500 restarts on 465 x 465": _restarts(partial(tables.wide, shape=(465, 465)), 16, 500),
    "100 restarts on 465 x 22,277": _restarts(tables.wide, 16, 100),
    "stability of 200 x 100,000 genotypes": _genotypes,
    "mckmeans on 1000 x 40,000 genotypes": _mckmeans,
}
# Each strategy, what is done without it, and the work that it is meant for.
_ABLATIONS: list[tuple[str, dict[str, object], str]] = [
    ("Hamerly's bounds", {"bounds": "none"}, "blobs, 1,000,000 x 8, k = 32"),
    ("Elkan's bounds", {"bounds": "hamerly"}, "Fashion-MNIST, k = 32"),
    ("Yinyang's bounds", {"bounds": "hamerly"}, "blobs, 200,000 x 128, k = 1024"),
    ("bounds renewed in bytes", {"bounds": "yinyang"}, "standardised images, k = 1024"),
    ("bounds renewed in bytes", {"bounds": "yinyang"}, "embeddings to the end, k = 256"),
    ("those bounds for moves", {"byte_moves": False}, "a run with moves on Fashion-MNIST, k = 128"),
    ("those bounds for moves", {"byte_moves": False}, "a run with moves on embeddings, k = 24"),
    ("the copy in bytes", {"byte_copy": False}, "Fashion-MNIST, k = 32"),
    ("the copy in int16", {"int16_copy": False}, "uniform, 100,000 x 500, k = 20"),
    ("scoring along rows", {"rowwise_up_to": 0}, "uniform, 20,000 x 1000, k = 3"),
    ("widening", {"widened": False}, "integers, 100,000 x 16, k = 16"),
    ("the screen by bytes", {"screen": "floats"}, "embeddings, k = 512"),
    ("the screen by axes", {"screen": "bytes"}, "Fashion-MNIST, k = 512"),
    ("the screen by axes", {"screen": "bytes"}, "Fashion-MNIST, k = 2048"),
    ("the screen by floats", {"screen": "bytes"}, "two far groups, 50,000 x 256, k = 512"),
    ("quantised seeding", {"quantized": False}, "seeds for embeddings, k = 256"),
    ("seeding in boxes", {"box_seeding": False}, "ten runs' seeds for pixels, k = 64"),
    (
        "seeding in integers",
        {"integer_seeding": False},
        "ten runs' seeds for Fashion-MNIST, k = 10",
    ),
    ("fused runs", {"fused": False}, "500 restarts on 10,000 x 3"),
    ("sorted blocks", {"sorted_blocks": False}, "100 restarts on 30,000 x 2"),
    ("kept scores", {"kept_scores": False}, "50 restarts on 5000 x 100"),
    ("the Gram matrix", {"gram": False}, "500 restarts on 465 x 465"),
    ("screened restarts", {"screened_restarts": False}, "500 restarts on 465 x 465"),
    ("the rotation", {"may_rotate": False}, "100 restarts on 465 x 22,277"),
    ("remembered distances", {"remembered": False}, "stability of 200 x 100,000 genotypes"),
    ("distances by columns", {"by_columns": False}, "mckmeans on 1000 x 40,000 genotypes"),
]


def _without(choices: dict[str, object], work: str) -> float:
    fit = _WORK[work]()
    hampered = partial(fit, backend=CpuBackend(forcing(**choices)))
    assert np.array_equal(hampered().labels, fit().labels)
    return race.hold([Entrant("kstable", fit), Entrant("without", hampered)]).speedup


def _bandwidth() -> float:
    """What all the cores read from memory."""
    parts = np.ones((_limits.processors(), 2**26), np.float32)
    with ThreadPoolExecutor(len(parts)) as pool:
        reader = Entrant("", lambda: list(pool.map(np.max, parts)))
        return parts.nbytes / 1e9 / min(race.seconds(reader) for _ in range(race.ROUNDS))


DISTANCES = {f"distances, {work}": Figure(partial(_distances, work), "%") for work in CASES}
WITHOUT = {
    f"without {name}, {work}": Figure(partial(_without, choices, work), "times as long")
    for name, choices, work in _ABLATIONS
}
FIGURES = DISTANCES | WITHOUT | {"memory bandwidth": Figure(_bandwidth, "GB/s")}


class Distances(race.Figures):
    figures = DISTANCES
    params = (list(DISTANCES),)


class Without(race.Figures):
    figures = WITHOUT
    params = (list(WITHOUT),)
