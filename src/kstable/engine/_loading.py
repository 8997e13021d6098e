"""Putting a table on a backend, and refusing values that cannot be clustered."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend import Array, Backend, Data, HostArray, Metric, on_device_of, to_host
from kstable.backend._sparse import densified
from kstable.inputs._conversion import as_table, refuse_values
from kstable.metrics._definition import CodedTable


@contextmanager
def loaded(
    table: CodedTable, name: str, backend: Backend, n_threads: int | None, X: Array = None
) -> Iterator[Data]:
    """The table on the backend, once its values are known to be fit for clustering.

    ``X`` is its values, if they have been gathered already.
    """
    if X is None and (X := backend.whole_table(table.values)) is None:
        X = table.values
    metric = table.coding.metric
    X = X if backend.takes_sparse else densified(X, name, f"the {backend.name} backend")
    with on_device_of(X), closing(load(X, metric, backend, n_threads)) as data, data.entered():
        if not data.largest <= value_limit(data):
            refuse_values(table, name, value_limit(data), metric.allows_gaps)
        yield data


def refuse_unfit(table: CodedTable, name: str) -> None:
    """The same check on a sparse table before it loses columns, while a cell can still be named."""
    n, d = table.values.shape
    refuse_values(table, name, math.sqrt(np.finfo(np.float64).max / (16 * n * d)))


def load(X: Array, metric: Metric, backend: Backend, n_threads: int | None) -> Data:
    data = backend.load(X, metric=metric.kernels, n_threads=n_threads)
    if metric.kernels is not metric:
        data.metric = metric
    return data


def value_limit(data: Data) -> float:
    """The magnitude up to which no sum of squared differences can overflow."""
    return math.sqrt(float(data.xp.finfo(data.dtype).max) / (16 * data.n * data.d))


def check_centers(shape: tuple[int, ...], k: int, d: int, name: str) -> None:
    if shape != (k, d):
        raise ValueError(
            f"{name} has shape {shape}, but {k} clusters of {d} columns need ({k}, {d})"
        )


def as_centers(given: Any, k: int, data: Data, name: str) -> HostArray:
    """Given centres as a checked (k, d) array. Categories are already codes."""
    table = as_table(given, name)
    check_centers(tuple(table.values.shape), k, data.d, name)
    centers = to_host(table.values)
    if data.metric.levels:
        return centers
    if not float(np.abs(centers).max()) <= value_limit(data):
        refuse_values(
            replace(table, values=centers), name, value_limit(data), data.metric.allows_gaps
        )
    return centers.astype(np.float64, copy=False)
