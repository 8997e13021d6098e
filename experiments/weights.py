"""Fit the weights of the score of the rule auto. Run: python -m experiments.weights

The weights' proportions are those that give the chosen k the highest ARI. Their scale is then that
of a conditional logit, so that the score's softmax says how plausible each k is.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_softmax, softmax

import kstable as ks
from experiments import sets, studies
from kstable.selection.choice._result import Choice
from kstable.selection.choice.auto._score import WEIGHTS, terms

GRID = (*range(2, 13), 14, 16, 18, 20, 23, 26, 30, 35, 40, 45, 50)
RECOVERABLE = 0.5  # the ARI that the best k must reach
_AS_GOOD = 0.04  # a k whose ARI is this far below the best one's counts 1 / e times as much
# What a table counts for, beside a whole real one. Subsets have fewer classes than studies do.
_SUBSET = 0.2
_GENERATED = 0.45
_RIDGE = 6e-4  # on the weights in units of their terms' spread, which keeps the choice a smooth one


class Example(NamedTuple):
    study: str
    terms: np.ndarray
    """(k, 4)"""
    aris: np.ndarray
    """(k,)"""
    true_k: np.ndarray | None
    """(k,) marks the right k of a generated table."""
    share: float

    @property
    def worth(self) -> np.ndarray:
        """Of answering each k. Where the true k is known, a near miss is worth half."""
        return self.aris if self.true_k is None else (self.aris + self.true_k) / 2

    @property
    def best(self) -> np.ndarray:
        """How far each k counts as the best one. These add up to 1."""
        return softmax(self.aris / _AS_GOOD) if self.true_k is None else self.true_k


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
    return Example(
        study=table.study,
        terms=terms(found.table),
        aris=aris,
        true_k=None,
        share=1 if table.whole else _SUBSET,
    )


def _with_known_k(case: sets.Case) -> Example:
    k = np.unique(case.labels).size
    found = _every_k(case.X, [k - 1, k, k + 1] if k > 2 else [])
    return Example(
        study=case.family,
        terms=terms(found.table),
        aris=np.array([ks.ari(found.at(tried), case.labels) for tried in found.table["k"]]),
        true_k=1.0 * (found.table["k"] == k),
        share=_GENERATED,
    )


def _real_tables() -> Iterator[studies.Table]:
    for table in chain(studies.collected(), studies.shipped()):
        yield table
        yield from studies.subsets(table)


def examples() -> list[Example]:
    """Real tables and subsets of their classes. Generated ones keep plain cases plain."""
    generated = chain(
        sets.clustered_sets(seed=1, each=6),
        sets.clustered_sets(seed=2, each=6),
        sets.spoiled_sets(seed=1, each=5),
        sets.benchmark_sets(),
    )
    jobs = chain(map(delayed(_real), _real_tables()), map(delayed(_with_known_k), generated))
    return [example for example in Parallel(n_jobs=-1)(jobs) if example is not None]


def fitted(taught: Sequence[Example]) -> dict[str, float]:
    """A study with m tables counts as √m."""
    counts = Counter(example.study for example in taught if example.share == 1)
    shares = np.array([example.share / (counts[example.study] or 1) ** 0.5 for example in taught])
    proportions = _of_the_highest_ari(taught, shares / shares.sum())
    weights = proportions * _likeliest_scale(taught, shares, proportions)
    return dict(zip(WEIGHTS, weights.round(1).tolist(), strict=True))


def _of_the_highest_ari(taught: Sequence[Example], shares: np.ndarray) -> np.ndarray:
    """The weights with the highest expected worth, if each k is answered by the score's softmax.

    Likelihood would count every miss alike, though 2 for 40 costs far more than 4 for 5.
    """
    variances = np.mean([example.terms.var(axis=0) for example in taught], axis=0)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        total = _RIDGE * variances @ weights**2
        slope = 2 * _RIDGE * variances * weights
        for example, share in zip(taught, shares, strict=True):
            chances = softmax(example.terms @ weights)
            expected = chances @ example.worth
            total -= share * expected
            slope -= share * (chances * (example.worth - expected)) @ example.terms
        return total, slope

    return minimize(loss, np.zeros(len(WEIGHTS)), jac=True, method="L-BFGS-B").x


def _likeliest_scale(taught: Sequence[Example], shares: np.ndarray, weights: np.ndarray) -> float:
    def loss(scale: float) -> float:
        logs = [example.best @ log_softmax(scale * example.terms @ weights) for example in taught]
        return -shares @ logs

    return minimize_scalar(loss, bounds=(0, 10), method="bounded").x


if __name__ == "__main__":
    print("fitted", fitted(examples()), "\nin use", WEIGHTS)
