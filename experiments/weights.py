"""Fit the weights of the score of the rule auto. Run: python -m experiments.weights

The score is a conditional logit: among the k of one table, its softmax should fall on those whose
clusters come closest to the known classes.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

import kstable as ks
from experiments import sets, studies
from kstable.selection.choice._result import Choice
from kstable.selection.choice.auto._score import WEIGHTS, terms

GRID = (*range(2, 13), 14, 16, 18, 20, 23, 26, 30, 35, 40, 45, 50)
RECOVERABLE = 0.5  # the ARI that the best k must reach
_AS_GOOD = 0.04  # a k whose ARI is this far below the best one's counts 1 / e times as much
_SUBSET, _KNOWN_K = 0.5, 0.3  # what such tables count for, beside a whole real one
_RIDGE = 0.01


class Example(NamedTuple):
    study: str
    terms: np.ndarray
    """(k, 4)"""
    target: np.ndarray
    """(k,) how right each k is. The sum is what the table counts for."""
    real: bool


def grid_for(n: int) -> list[int]:
    return [k for k in GRID if k <= max(min(10, n // 2), n // 3)]


def _every_k(X: np.ndarray, more: Sequence[int] = ()) -> Choice:
    wanted = sorted({*grid_for(len(X)), *more})
    return ks.choose_k(X, wanted, n_resamples=2, rng=0, n_threads=1, progress=False)


def _real(table: studies.Table) -> Example | None:
    found = _every_k(table.X)
    aris = np.array([studies.ari(found.at(k), table) for k in found.table["k"]])
    if aris.max() < RECOVERABLE:
        return None
    target = softmax(aris / _AS_GOOD) * (1 if table.whole else _SUBSET)
    return Example(table.study, terms(found.table), target, real=True)


def _with_known_k(case: sets.Case) -> Example:
    k = np.unique(case.labels).size
    found = _every_k(case.X, [k - 1, k, k + 1] if k > 2 else [])
    return Example(case.family, terms(found.table), _KNOWN_K * (found.table["k"] == k), real=False)


def _real_tables() -> Iterator[studies.Table]:
    for table in chain(studies.collected(), studies.shipped()):
        yield table
        yield from studies.subsets(table)


def examples() -> list[Example]:
    """Real tables and subsets of their classes. Generated ones keep plain cases plain."""
    generated = chain(sets.clustered_sets(seed=1, each=6), sets.benchmark_sets())
    jobs = chain(map(delayed(_real), _real_tables()), map(delayed(_with_known_k), generated))
    return [example for example in Parallel(n_jobs=-1)(jobs) if example is not None]


def fitted(taught: Sequence[Example]) -> dict[str, float]:
    """By maximum likelihood. A study with m tables counts as √m."""
    counts = Counter(example.study for example in taught if example.real)
    shares = [counts[example.study] ** -0.5 if example.real else 1 for example in taught]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        total, slope = _RIDGE * weights @ weights, 2 * _RIDGE * weights
        for example, share in zip(taught, shares, strict=True):
            logs, target = log_softmax(example.terms @ weights), share * example.target
            total -= target @ logs
            slope = slope + (target.sum() * np.exp(logs) - target) @ example.terms
        return total, slope

    best = minimize(loss, np.ones(len(WEIGHTS)), jac=True, method="L-BFGS-B").x
    return dict(zip(WEIGHTS, best.round(1).tolist(), strict=True))


if __name__ == "__main__":
    print("fitted", fitted(examples()), "\nin use", WEIGHTS)
