"""Judge the rule auto on real tables with known classes. Run: python -m experiments.labelled"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import calinski_harabasz_score, silhouette_score

import kstable as ks
from experiments import sets

COLUMNS = ("auto", "best of `levels`", "silhouette", "Calinski-Harabasz", "best k")


class Outcome(NamedTuple):
    family: str
    name: str
    classes: int
    answers: tuple[int, int]
    levels: tuple[int, ...]
    aris: list[float]


def judged(case: sets.Case) -> Outcome:
    """The rivals choose among plain k-means fits, at k = 2 to 10 or to five above the classes."""
    X, classes = case.X, len(np.unique(case.labels))
    first, second = (ks.choose_k(X, rng=seed, n_threads=1, progress=False) for seed in (0, 1))
    counts = range(2, min(max(10, classes + 5), len(X) // 2) + 1)
    fits = [ks.kmeans(X, k, n_init=10, rng=0, n_threads=1).labels for k in counts]
    rivals = (
        max(fits, key=lambda labels, score=score: score(X, labels))
        for score in (silhouette_score, calinski_harabasz_score)
    )
    groups = [[first], [*map(first.at, first.levels)], *([own] for own in rivals), fits]
    aris = [max(ks.ari(own, case.labels) for own in group) for group in groups]
    return Outcome(case.family, case.name, classes, (first.k, second.k), first.levels, aris)


def table(outcomes: list[Outcome]) -> Iterator[str]:
    yield f"| recoverable sets | sets | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 2)}|"
    recoverable = [own for own in outcomes if own.aris[-1] >= 0.5]
    for family in ("held out", "tuned on", "all"):
        aris = [own.aris for own in recoverable if family in (own.family, "all")]
        means = " | ".join(f"{mean:.2f}" for mean in np.mean(aris, axis=0))
        yield f"| {family} | {len(aris)} | {means} |"
    yield f"Recoverable sets given k = 1: {sum(own.answers[0] == 1 for own in recoverable)}"
    same = sum(len({*own.answers}) == 1 for own in outcomes)
    yield f"The same k from two seeds: {same} of {len(outcomes)}"
    for own in outcomes:
        yield " ".join([*map(str, own[:-1]), *(f"{ari:.2f}" for ari in own.aris)])


if __name__ == "__main__":
    print(*table(Parallel(n_jobs=-1)(map(delayed(judged), sets.labelled_sets()))), sep="\n")
