"""The tables that rules for choosing k are judged on."""

import gzip
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from sklearn import datasets

import kstable as ks
from asv_bench.benchmarks.tables import cardiotocography, public


class Case(NamedTuple):
    family: str
    name: str
    X: Any
    labels: Any  # None where there are no clusters


def _standard(X: Any) -> Any:
    return (X - X.mean(axis=0)) / X.std(axis=0)


def benchmark_sets() -> Iterator[Case]:
    for name in ("s1", "s3", "a1", "unbalance", "r15", "hepta", "tetra"):
        files = (public(f"benchmarks/{name}.{part}.gz") for part in ("data", "labels0"))
        yield Case("public", name, *map(np.loadtxt, files))


def public_sets() -> Iterator[Case]:
    for name in ("iris", "wine", "breast_cancer", "digits"):
        X, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
        yield Case("public", name, X if name in ("iris", "digits") else _standard(X), labels)
    yield from benchmark_sets()
    yield Case("public", "cardiotocography", *cardiotocography())
    khan = (public(f"khan/Khan_{name}") for name in ("xtrain.csv.gz", "ytrain.csv"))
    yield Case("public", "khan", *(np.loadtxt(path, delimiter=",", skiprows=1) for path in khan))
    with gzip.open(public("golub/all_aml_train.gct.gz"), "rt") as file:
        names, *rows = (line.split("\t")[2:40] for line in file.readlines()[2:])
    X = np.log2(np.array(rows, dtype=float).T.clip(100, 16_000))  # as Golub et al. did
    kinds = [2 if "AML" in name else int("T-cell" in name) for name in names]
    yield Case("public", "golub", X[:, np.argsort(X.var(axis=0))[-1000:]], kinds)


def labelled_sets() -> Iterator[Case]:
    for path in sorted(public("labelled").glob("*.npz")):
        with np.load(path) as stored:
            yield Case("labelled", path.stem, stored["X"], stored["labels"])


def _between(rng: Generator, low: float, high: float) -> int:
    return round(np.exp(rng.uniform(np.log(low), np.log(high))))


def _rotation(rng: Generator, d: int) -> Any:
    return np.linalg.qr(rng.normal(size=(d, d)))[0]


def _mixture(rng: Generator, family: str) -> tuple[Any, Any]:
    """Clusters of about unit spread, whose closest two centres lie a drawn distance apart."""
    wide = family == "wide"
    k = int(rng.integers(2, 7 if wide else 10))
    d = _between(rng, 200, 5000) if wide else _between(rng, 2, 60)
    n = k * _between(rng, 12, 50) if wide else k * _between(rng, 30, 500)
    shares = np.geomspace(1, rng.uniform(4, 15), k) if family == "unbalanced" else np.ones(k)
    labels = np.searchsorted(np.cumsum(shares / shares.sum()), (np.arange(n) + 0.5) / n)
    noise = (
        rng.standard_t(4, (n, d)) / 2**0.5
        if family == "heavy-tailed clusters"
        else rng.normal(size=(n, d))
    )
    for j in range(k if family == "ellipses" else 0):
        spreads = rng.uniform(0.5, 1.5, d) * rng.uniform(0.6, 1.3)
        noise[labels == j] = noise[labels == j] * spreads @ _rotation(rng, d)
    layouts = rng.uniform(-1, 1, (_between(rng, 1, 100), k, d))
    closest = [np.sort(np.linalg.norm(c[:, None] - c, axis=2), axis=None)[k] for c in layouts]
    apart = rng.uniform(2.8, 4) if family == "overlapping" else rng.uniform(4, 10)
    apart *= (1 + 1.5 * d * k / n / apart**2) ** 0.5  # noise in many columns blurs the centres
    return layouts[np.argmax(closest)][labels] * apart / max(closest) + noise, labels


def _microarray(rng: Generator) -> tuple[Any, Any]:
    shape = _between(rng, 200, 3000), _between(rng, 10, 200), int(rng.integers(2, 7))
    return ks.datasets.microarray(*shape, between=rng.uniform(3, 8), rng=rng)


def clustered_sets(seed: int, each: int) -> Iterator[Case]:
    families = (
        "round",
        "overlapping",
        "unbalanced",
        "ellipses",
        "heavy-tailed clusters",
        "wide",
        "microarray",
    )
    for (number, family), i in ((f, i) for f in enumerate(families) for i in range(each)):
        rng = np.random.default_rng([seed, 0, number, i])
        X, labels = _microarray(rng) if family == "microarray" else _mixture(rng, family)
        yield Case(family, f"{len(X)} x {X.shape[1]}", X, labels)


def _correlated(rng: Generator, n: int, d: int) -> Any:
    factors = rng.normal(size=(n, rank := int(rng.integers(1, 6))))
    return factors @ rng.normal(size=(rank, d)) * rng.uniform(0.2, 1.5) + rng.normal(size=(n, d))


def _box(rng: Generator, n: int, d: int) -> Any:
    X = rng.random((n, d)) * rng.uniform(1, rng.choice([1, 5]), d)
    return X @ _rotation(rng, d) if rng.random() < 0.3 else X


def _skewed(rng: Generator, n: int, d: int) -> Any:
    ways = [rng.exponential(size=(n, d)), rng.lognormal(0, rng.uniform(0.5, 1), (n, d))]
    return [*ways, np.exp(_standard(_correlated(rng, n, d)) * 0.7)][rng.integers(3)]


def _heavy(rng: Generator, n: int, d: int) -> Any:
    freedom, shape = rng.integers(3, 6), (n, rng.choice([1, d]))
    return _correlated(rng, n, d) / np.sqrt(rng.chisquare(freedom, shape) / freedom)


def _ratings(rng: Generator, n: int, d: int) -> Any:
    shares = rng.dirichlet(np.full(levels := rng.choice([3, 5, 7]), 30))
    return rng.choice(levels, (n, min(d, 12)), p=np.sort(shares)) + 1.0


def _one_trait(rng: Generator, n: int, d: int) -> Any:
    answers = rng.normal(size=(n, 1)) + rng.normal(size=(n, min(d, 8))) * rng.uniform(0.3, 1)
    return (3 + answers).round().clip(1, 5)


def _gradient(rng: Generator, n: int, d: int) -> Any:
    along = rng.uniform(0, rng.uniform(5, 40), (n, 1)) * _rotation(rng, d)[0]
    return along + rng.normal(size=(n, d))


def _repeated(rng: Generator, n: int, d: int) -> Any:
    X = rng.normal(size=(max(n // 5, 30), d))
    return np.repeat(X, rng.integers(2, 7, rng.choice([1, len(X)])), axis=0)


def _noisy_rows(rng: Generator, n: int, d: int) -> Any:
    return rng.standard_t(rng.choice([3, 30]), (n, d)) * rng.lognormal(0, 0.2, (n, 1))


CLOUDS: dict[str, Callable[[Generator, int, int], Any]] = {
    "round Gaussian": lambda rng, n, d: rng.normal(size=(n, d)),
    "elongated Gaussian": lambda rng, n, d: rng.normal(size=(n, d)) * np.geomspace(8, 1, d),
    "correlated Gaussian": _correlated,
    "wide Gaussian": lambda rng, n, d: (_correlated(rng, n, d), rng.normal(size=(n, d)))[n % 2],
    "uniform box": _box,
    "skewed": _skewed,
    "heavy-tailed": _heavy,
    "coin flips": lambda rng, n, d: (rng.random((n, d)) < rng.uniform(0.1, 0.5)) * 1.0,
    "ratings": _ratings,
    "small counts": lambda rng, n, d: rng.poisson(rng.uniform(0.3, 3), (n, d)) * 1.0,
    "rounded": lambda rng, n, d: (_standard(_correlated(rng, n, d)) * rng.uniform(0.6, 2)).round(),
    "floored": lambda rng, n, d: _standard(_correlated(rng, n, d)).clip(rng.uniform(-1, 0.3)),
    "repeated rows": _repeated,
    "questions on one trait": _one_trait,
    "straight gradient": _gradient,
    "wide, with noisy rows": _noisy_rows,
}


def clouds(seed: int, each: int) -> Iterator[Case]:
    for (number, family), i in ((f, i) for f in enumerate(CLOUDS) for i in range(each)):
        rng = np.random.default_rng([seed, 1, number, i])
        n, d = _between(rng, 60, 3000), _between(rng, 2, 40)
        if family.startswith("wide"):
            n, d = _between(rng, 30, 200), _between(rng, 200, 5000)
        yield Case(family, f"{n} x {d}", CLOUDS[family](rng, n, d), None)


def _strays(rng: Generator, X: Any) -> Any:
    rows = rng.choice(len(X), rng.integers(1, 6), replace=False)
    X[rows] += rng.normal(size=X[rows].shape) * _between(rng, 30, 1000)
    return X


def _coded(rng: Generator, X: Any) -> Any:
    X.flat[rng.choice(X.size, _between(rng, 2, len(X) // 5))] = rng.choice([999, -999, -99, 9999])
    return X


SPOILERS: dict[str, Callable[[Generator, Any], Any]] = {
    "stray rows": _strays,
    "codes for missing": _coded,
    "rounding": lambda rng, X: (X / rng.uniform(1, 2.5)).round(),
    "thresholding": lambda rng, X: np.where(
        np.quantile(X, rng.uniform(0.2, 0.5)) < X, X - X.min(), 0
    ),
}


def clear_groups(rng: Generator) -> tuple[Any, Any]:
    """Round groups of unit spread, no two of them closer than 8."""
    k, d = int(rng.integers(2, 7)), _between(rng, 8, 60)
    centers, labels = rng.normal(size=(k, d)), np.arange(k * _between(rng, 30, 300)) % k
    closest = np.sort(np.linalg.norm(centers[:, None] - centers, axis=2), axis=None)[k]
    return centers[labels] * rng.uniform(8, 14) / closest + rng.normal(
        size=(len(labels), d)
    ), labels


def _with_a_small_group(rng: Generator) -> tuple[Any, Any]:
    X, labels = clear_groups(rng)
    place = _rotation(rng, X.shape[1])[0] * _between(rng, 25, 200)
    small = place + rng.normal(size=(rng.integers(5, 15), X.shape[1])) * rng.uniform(0.3, 1)
    return np.vstack([X, small]), np.r_[labels, [labels.max() + 1] * len(small)]


def spoiled_sets(seed: int, each: int) -> Iterator[Case]:
    for number, family in enumerate([*SPOILERS, "a small far group"]):
        for i in range(each):
            rng = np.random.default_rng([seed, 2, number, i])
            X, labels = (clear_groups if family in SPOILERS else _with_a_small_group)(rng)
            X = SPOILERS[family](rng, X) if family in SPOILERS else X
            yield Case(family, f"{len(X)} x {X.shape[1]}", X, labels)
