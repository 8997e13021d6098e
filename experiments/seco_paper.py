"""Repeat the experiment of Lisboa et al. (2013). Run: python -m experiments.seco_paper"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

import kstable as ks
from asv_bench.benchmarks import tables


def data_sets() -> Iterator[tuple[str, Any, Any]]:
    yield "cardiotocography", *tables.cardiotocography()
    for n in (500, 1000, 2500, 5000, 10_000):
        yield f"mixture, {n:,} rows", *ks.datasets.overlapping_mixture(n, rng=0)


def main(n_repeats: int) -> None:
    print("| data | selection | accuracy, % (sd) | V (sd) | affinity |\n|---|---|---|---|---|")
    for name, X, truth in data_sets():
        chosen = [ks.seco(X, 10, rng=repeat, progress=False)[10] for repeat in range(n_repeats)]
        for selection, fits in (("SeCo", chosen), ("lowest", [fit.lowest for fit in chosen])):
            accuracy, affinity = ks.accuracy_and_affinity(fits, truth)
            v = np.array([ks.cramers_v(fit, truth) for fit in fits])
            print(
                f"| {name} | {selection} | {100 * accuracy.mean():.1f} ({100 * accuracy.std():.2f})"
                f" | {v.mean():.3f} ({v.std():.4f}) | {affinity:.4f} |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    main(parser.parse_args().repeats)
