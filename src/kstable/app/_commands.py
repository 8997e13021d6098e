"""What each command does. A function's docstring is its line in ``--help``."""

import secrets
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kstable.backend import _registry
from kstable.cluster._kmeans import kmeans
from kstable.io._read import read
from kstable.io._write import write_csv


def demo(arguments: Namespace) -> None:
    """cluster the handwritten digits that ship with scikit-learn"""
    from sklearn.datasets import load_digits

    X, digits = load_digits(return_X_y=True)
    print(f"Handwritten digits: {len(X)} images of 8 x 8 pixels, clustered without their labels.")
    print("The first run on a machine compiles the kernels, which takes some seconds.", flush=True)
    fit = kmeans(X, 10, rng=0)
    print(f"{fit}\n\ncluster  images  commonest digit")
    for cluster in range(10):
        counts = np.bincount(digits[fit.labels == cluster])
        share = counts.max() / counts.sum()
        print(f"{cluster:7}  {counts.sum():6}  {counts.argmax()} ({share:.0%})")


def backends(arguments: Namespace) -> None:
    """list the backends, and say why any cannot run here"""
    print(_registry.backends())


def cluster(arguments: Namespace) -> None:
    """cluster the rows of a file"""
    if arguments.out is not None:
        _check_destination(arguments.out, arguments.file)
    table = read(arguments.file)
    n, d = table.values.shape
    seed = secrets.randbelow(10**9) if arguments.seed is None else arguments.seed
    print(
        f"Clustering the {n} rows{_first(table.row_names)} of {arguments.file} "
        f"by {d} columns{_first(table.column_names)}, with seed {seed}.",
        flush=True,
    )
    fit = kmeans(
        table,
        arguments.k,
        n_init=arguments.runs,
        rng=seed,
        backend=arguments.backend,
        n_threads=arguments.threads,
    )
    print(f"{fit}\nCluster sizes: {', '.join(map(str, np.bincount(fit.labels)))}")
    if arguments.out is not None:
        rows = zip(table.row_names or range(n), fit.labels.tolist(), strict=True)
        write_csv(arguments.out, ["row", "cluster"], rows)
        print(f"Wrote {arguments.out}")


def _first(names: Sequence[str] | None) -> str:
    return f" ({', '.join(names[:3])}{', ...' if len(names) > 3 else ''})" if names else ""


def _check_destination(out: Path, source: Path) -> None:
    """Refuse before the work what would fail after it."""
    if out.is_dir():
        raise ValueError(f"--out {out} is a folder; name a file in it")
    if not out.parent.is_dir():
        raise ValueError(f"--out {out}: there is no folder {out.parent}")
    if out.exists() and out.samefile(source):
        raise ValueError(f"--out {out} would replace the input")
