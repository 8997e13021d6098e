"""A small fit by each of the CPU's strategies, for an emulated processor.

``every_strategy.py expect`` prints the portable backend's answers. ``every_strategy.py short|full
ANSWERS LEVEL`` holds the kernels to them, and asserts which level ran.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import kstable as ks

RNG = np.random.default_rng(0)
X = RNG.integers(40, size=(200, 70)) + RNG.integers(3, size=(200, 1)) * 9.0
NOISY = (X + RNG.random(X.shape)).astype(np.float32)
CODES = RNG.integers(3, size=(100, 600))
GAPS = np.where(RNG.random(X.shape) < 0.1, np.nan, X)
STEPS = {"fused": False, "passes_before_copy": 1}
Fit = Callable[..., ks.Clustering]


def _kmeans(table: object, k: int, **options: object) -> Fit:
    return partial(ks.kmeans, table, k, n_init=2, max_iter=6, rng=0, **options)


def _sparse(**options: object) -> ks.Clustering:
    from scipy.sparse import csr_array

    return _kmeans(csr_array(X * (X > 30)), 5)(**options)


def _quantized(screen: str) -> tuple[Fit, dict[str, object]]:
    return _kmeans(NOISY, 20), STEPS | {"bounds": "yinyang", "quantized": True, "screen": screen}


# The short form takes the first five.
STRATEGIES: dict[str, tuple[Fit, dict[str, object]]] = {
    "the screen by bytes": _quantized("bytes"),
    "genotypes": (
        partial(ks.kmodes, CODES, 3, metric="asd", n_init=2, rng=0),
        {"remembered": False},
    ),
    "fused runs": (_kmeans(X[:, :3], 5), {"fused": True}),
    "Elkan's bounds on int16": (_kmeans(NOISY, 9), STEPS | {"bounds": "elkan", "int16_copy": True}),
    "bounds that are renewed in bytes": (
        _kmeans(NOISY, 20),
        STEPS | {"byte_bounds": True, "screen": "bytes"},
    ),
    "scoring along rows": (_kmeans(NOISY, 7), STEPS | {"rowwise_up_to": 8}),
    "the screen by axes": _quantized("axes"),
    "the screen by floats": _quantized("floats"),
    "sorted blocks": (_kmeans(X[:, :3], 5), {"fused": True, "sorted_blocks": True}),
    "kept scores": (_kmeans(NOISY, 9), {"fused": True, "kept_scores": True}),
    "the Gram matrix": (_kmeans(X, 5), {"fused": True, "gram": True}),
    "screened restarts": (_kmeans(X, 5), {"fused": True, "gram": True, "screened_restarts": True}),
    "Elkan's bounds on bytes": (_kmeans(X, 9), STEPS | {"bounds": "elkan", "byte_copy": True}),
    "Hamerly's bounds": (_kmeans(NOISY[:, :5], 9), STEPS | {"bounds": "hamerly"}),
    "very short rows": (_kmeans(NOISY[:, :3], 9), STEPS | {"box_seeding": True}),
    "seeds in integers": (_kmeans(X.astype(np.uint8), 9), STEPS | {"integer_seeding": True}),
    "float16": (_kmeans(X.astype(np.float16), 9), STEPS),
    "integers in place": (_kmeans(X.astype(np.int32), 9), STEPS | {"widened": False}),
    "categories": (partial(ks.kmodes, X[:, :9] % 7, 3, n_init=2, rng=0), {"remembered": True}),
    "genotypes by columns": (
        partial(ks.kmodes, CODES, 3, metric="asd", n_init=2, rng=0),
        {"remembered": True, "by_columns": True, "centers_before_columns": 0},
    ),
    "gaps": (_kmeans(GAPS, 5, nan_policy="omit"), {}),
    "sparse rows": (_sparse, {}),
    "size limits": (_kmeans(X[:, :5], 4, size_max=50), {}),
}


def check(form: str, answers: str, level: str) -> None:
    from kstable_cpu import CpuBackend
    from kstable_cpu._plan import forcing
    from kstable_cpu._toolchain.target import LEVEL, VECTOR_BITS

    assert (LEVEL.name, VECTOR_BITS) == (level, 512), LEVEL
    expected = json.loads(Path(answers).read_text("utf-8"))
    for name in list(STRATEGIES)[: None if form == "full" else 5]:
        fit, choices = STRATEGIES[name]
        assert fit(backend=CpuBackend(forcing(**choices))).labels.tolist() == expected[name], name
        print(f"{name}: right", flush=True)
    print(f"every strategy agrees, as {LEVEL.name}")


if sys.argv[1] == "expect":
    print(
        json.dumps(
            {name: fit(backend="portable").labels.tolist() for name, (fit, _) in STRATEGIES.items()}
        )
    )
else:
    check(*sys.argv[1:])
