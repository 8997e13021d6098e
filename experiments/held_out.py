"""Judge the rule auto on studies that its weights have not seen.

Run: python -m experiments.held_out [FOLDER]

For each study the weights are fitted without it, and the default call then runs with them.
FOLDER has the tables of unseen_tables.R, which are then judged in place of the others.
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import silhouette_score

import kstable as ks
from experiments import studies, weights
from kstable.selection.choice.auto._score import WEIGHTS
from kstable.selection.stability._graph import communities, neighbor_graph
from kstable.selection.stability._points import principal_scores

WAYS = ("auto", "best of `levels`", "silhouette", "Leiden at resolution 1", "best k")
_MANY_CLASSES = 8


class Outcome(NamedTuple):
    study: str
    name: str
    classes: int
    answers: tuple[int, int]
    """From two seeds."""
    levels: tuple[int, ...]
    aris: list[float]
    """For each of `WAYS`."""


def judged(table: studies.Table, unseen: dict[str, float]) -> Outcome:
    """The silhouette and the best k choose among plain k-means fits, as far as auto may look."""
    X, classes = table.X, np.unique(table.labels[table.labels >= 0]).size
    with patch.dict(WEIGHTS, unseen):
        first, second = (ks.choose_k(X, rng=seed, n_threads=1, progress=False) for seed in (0, 1))
    counts = sorted({*weights.grid_for(len(X)), classes})
    fits = [ks.kmeans(X, k, n_init=10, rng=0, n_threads=1).labels for k in counts]
    widest = max(
        fits, key=lambda labels: silhouette_score(X, labels, sample_size=3000, random_state=0)
    )
    graph = neighbor_graph(principal_scores([X.astype(np.float64)], 50))
    groups = [[first], [*map(first.at, first.levels)], [widest], [communities(graph, 1, 0)], fits]
    aris = [max(studies.ari(fit, table) for fit in group) for group in groups]
    return Outcome(table.study, table.name, classes, (first.k, second.k), first.levels, aris)


def _with_errors(outcomes: Sequence[Outcome], share: bool) -> Iterator[str]:
    """Means, or shares of the best k's. The standard errors are from resampling whole studies."""
    names, study = np.unique([outcome.study for outcome in outcomes], return_inverse=True)
    aris = np.array([outcome.aris for outcome in outcomes])
    draws = np.random.default_rng(0).multinomial(names.size, [1 / names.size] * names.size, 2000)
    counts = np.vstack([np.ones(names.size), draws])[:, study]
    means = counts @ aris / counts.sum(axis=1, keepdims=True)
    values = means / means[:, -1:] if share else means
    for value, error in zip(values[0], values[1:].std(axis=0), strict=True):
        yield f"{value:.0%} ± {100 * error:.0f}" if share else f"{value:.2f} ± {error:.2f}"


def report(outcomes: Sequence[Outcome], *others: Outcome) -> Iterator[str]:
    """The ``others`` are listed, but count in no mean."""
    for outcome in (*outcomes, *others):
        yield " ".join([*map(str, outcome[1:-1]), *(f"{ari:.2f}" for ari in outcome.aris)])
    recoverable = [outcome for outcome in outcomes if outcome.aris[-1] >= weights.RECOVERABLE]
    many = [outcome for outcome in recoverable if outcome.classes >= _MANY_CLASSES]
    yield f"\n| | {' | '.join(WAYS)} |\n{'|---' * (len(WAYS) + 1)}|"
    for title, some in (("recoverable", recoverable), (f"of {_MANY_CLASSES}+ classes", many)):
        yield f"| {len(some)} {title} | {' | '.join(_with_errors(some, share=False))} |"
        yield f"| share of the best k's | {' | '.join(_with_errors(some, share=True))} |"
    missed = sum(outcome.answers[0] == 1 for outcome in recoverable)
    yield f"\nRecoverable tables given k = 1: {missed}"
    same = sum(len({*outcome.answers}) == 1 for outcome in outcomes)
    yield f"The same k from two seeds: {same} of {len(outcomes)}"


def left_out_in_turn(examples: Sequence[weights.Example]) -> None:
    tables = [*studies.collected(), studies.pbmc3k()]
    unseen = {
        study: weights.fitted([example for example in examples if example.study != study])
        for study in {table.study for table in tables}
    }
    *outcomes, pbmc3k = Parallel(n_jobs=-1)(
        delayed(judged)(table, unseen[table.study]) for table in tables
    )
    print(*report(outcomes, pbmc3k), sep="\n")


def never_seen(folder: Path) -> None:
    outcomes = Parallel(n_jobs=-1)(
        delayed(judged)(table, WEIGHTS) for table in studies.unseen(folder)
    )
    print(*report(outcomes), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        never_seen(Path(sys.argv[1]))
    else:
        examples = weights.examples()
        print("The weights from all the studies:", weights.fitted(examples))
        left_out_in_turn(examples)
