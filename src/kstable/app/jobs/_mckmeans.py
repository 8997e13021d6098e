"""What McKmeans does, for its command line and its R functions."""

from collections.abc import Iterator
from os import PathLike
from typing import Any

from kstable.cluster._kmeans import kmeans
from kstable.cluster._kmodes import kmodes
from kstable.cluster._result import Clustering
from kstable.inputs._table import Table
from kstable.io._read import read
from kstable.selection.choice._choose import choose_k
from kstable.selection.choice._result import Choice


def read_rows(path: str | PathLike[str]) -> Table:
    """Every line is a row and every field a value, so that the labels line up with the file."""
    snp = str(path).lower().endswith(".snp")
    return read(path) if snp else read(path, header=0, row_names=False, as_written=True)


def fitted(table: Table, k: int, n_init: int, **options: Any) -> Clustering:
    """Lloyd's algorithm from random rows."""
    if table.metric == "asd":
        return kmodes(table, k, init="random", n_init=n_init, **options)
    return kmeans(table, k, init="random", n_init=n_init, algorithm="lloyd", **options)


def estimated(table: Table, ks: range, n_resamples: int, n_init: int, **options: Any) -> Choice:
    return choose_k(table, ks, rule="mckmeans", n_resamples=n_resamples, n_init=n_init, **options)


def lines(choice: Choice) -> Iterator[list[float]]:
    """Two for each k: that k, and the MCA values of the resamples or of the baseline."""
    for fit in map(choice.at, choice.table["k"].tolist()):
        for values in fit.agreement, fit.baseline.values:
            yield [fit.k, *values.tolist()]
