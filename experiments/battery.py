"""Judge rules for choosing k, mostly on generated tables. Run: python -m experiments.battery"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import calinski_harabasz_score, silhouette_score

import kstable as ks
from experiments import sets

RULES = ("auto", "mckmeans", "silhouette", "Calinski-Harabasz", "gap")


def gap_statistic(X: Any, fits: list[Any], rng: np.random.Generator) -> int:
    """Tibshirani, Walther and Hastie's rule, with ten uniform boxes on the principal axes."""
    axes, lengths, _ = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    boxes = (rng.random(axes.shape) * np.ptp(axes, axis=0) * lengths for _ in range(10))
    counts, options = range(1, len(fits) + 2), {"n_init": 2, "tol": 1e-3, "algorithm": "lloyd"}
    logs = np.log(
        [[ks.kmeans(box, k, rng=rng, **options).inertia for k in counts] for box in boxes]
    )
    gaps = logs.mean(axis=0) - np.log([(lengths**2).sum(), *(fit.inertia for fit in fits)])
    enough = gaps[:-1] >= gaps[1:] - logs.std(axis=0)[1:] * np.sqrt(1.1)
    return int(np.append(enough, True).argmax()) + 1


def answers(case: sets.Case, seed: int, rivals: bool) -> tuple[sets.Case, int, list[int]]:
    """The true k and each rule's; no answers where k-means itself misses the labels."""
    X, truth = case.X, 1 if case.labels is None else len(np.unique(case.labels))
    spoiled = case.family in sets.SPOILERS
    if truth > 1 and not spoiled and ks.ari(ks.kmeans(X, truth, rng=seed), case.labels) < 0.6:
        return case._replace(X=None), truth, []
    counts = range(2, 11 if truth < 10 else truth + 6)
    choice = ks.choose_k(X, counts, rng=seed, progress=False)
    found = [choice.k]
    if rivals:
        fits = [choice.at(k) for k in counts]
        found.append(ks.choose_k(X, counts, rule="mckmeans", rng=seed, progress=False).k)
        for score in (silhouette_score, calinski_harabasz_score):
            found.append(counts[np.argmax([score(X, fit.labels) for fit in fits])])
        found.append(gap_statistic(X, fits, np.random.default_rng(seed)))
    return case._replace(X=None), truth, found


def table(results: list[tuple[sets.Case, int, list[int]]]) -> Iterator[str]:
    right = defaultdict(list)
    counted = [result for result in results if result[2]]
    families = [(case.family, truth, found) for case, truth, found in counted]
    clustered = [own for own in families if own[1] > 1]
    together = [("**all with clusters**", *own[1:]) for own in clustered]
    for family, truth, found in [*clustered, *together, *families[len(clustered) :]]:
        right[family].append(np.equal(found, truth))
    yield f"| tables | sets | {' | '.join(RULES)} |\n{'|---' * (len(RULES) + 2)}|"
    for family, rows in right.items():
        yield f"| {family} | {len(rows)} | {' | '.join(map(str, np.sum(rows, axis=0)))} |"
    for case, truth, found in results:
        if found[:1] != [truth]:
            said = f"auto says {found[0]}" if found else "left out, as ARI is under 0.6"
            yield f"{case.family}, {case.name}, k = {truth}: {said}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100, help="auto was tuned on seeds 1 and 2")
    parser.add_argument("--each", type=int, default=8, help="generated sets in each family")
    parser.add_argument("--auto-only", action="store_true")
    given = parser.parse_args()
    makers = sets.clustered_sets, sets.spoiled_sets, sets.clouds
    generated = (make(given.seed, given.each) for make in makers)
    jobs = (
        delayed(answers)(case, given.seed, not given.auto_only)
        for case in chain(sets.public_sets(), *generated)
    )
    print(*table(Parallel(n_jobs=-1)(jobs)), sep="\n")
