"""Print the figures of docs/kinds.md: angles, gaps and mixed columns on real labelled data."""

import warnings
from typing import Any

import numpy as np

import kstable as ks
from asv_bench.benchmarks.tables import public
from experiments.sets import labelled_sets
from kstable.testing._kinds import with_gaps


def _ari(X: Any, labels: Any, **options: Any) -> float:
    return float(ks.ari(ks.kmeans(X, len({*labels}), rng=0, **options), labels))


def by_set() -> None:
    """At the labelled k. A third of the cells are hidden for the gaps."""
    found: dict[str, list[float]] = {}
    for case in labelled_sets():
        gappy = with_gaps(case.X.astype(np.float64), 1 / 3)
        filled = np.where(np.isnan(gappy), np.nanmean(gappy, axis=0), gappy)
        for way, X, options in (
            ("euclidean", case.X, {}),
            ("cosine", case.X, {"metric": "cosine"}),
            ("gaps omitted", gappy, {"nan_policy": "omit"}),
            ("gaps filled by the mean", filled, {}),
        ):
            found.setdefault(way, []).append(_ari(X, case.labels, **options))
    for way, scores in found.items():
        print(f"| {len(scores)} labelled sets, {way} | {np.mean(scores):.2f} |")


def mixed() -> None:
    for name, truth, text in (
        ("penguins/penguins.csv", "species", ["species", "year"]),
        ("arff/anneal.orig.arff", "class", []),
    ):
        path = public(f"pipelines/{name}")
        table = ks.read(path, text=text, mixed=True)
        labels = table.annotations[truth]
        fit = ks.kprototypes(table, len({*labels}), rng=0)
        choice = ks.choose_k(table, rng=0)
        scores = f"{ks.ari(fit, labels):.2f} | k = {choice.k}: {ks.ari(choice, labels):.2f}"
        print(f"| {name}, mixed | {scores} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    by_set()
    mixed()
