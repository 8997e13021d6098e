"""Putting a table on a backend, and refusing values that cannot be clustered."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend import Array, Backend, Data, HostArray, Metric, on_device_of, to_host
from kstable.backend._sparse import densified
from kstable.inputs._conversion import as_table, refuse_values
from kstable.metrics._definition import CodedTable


def load_checked(
    table: CodedTable, name: str, backend: Backend, n_threads: int | None, X: Array = None
) -> Data:
    """The table on the backend, once its values are known to be fit for clustering.

    ``X`` is its values, if they have been gathered already. The caller closes it.
    """
    if X is None and (X := backend.whole_table(table.values)) is None:
        X = table.values
    if not backend.takes_sparse:
        X = densified(X, name, f"the {backend.name} backend")
    metric = table.coding.metric
    with on_device_of(X), ExitStack() as on_failure:
        data = on_failure.enter_context(closing(load(X, metric, backend, n_threads)))
        if not data.largest <= value_limit(data):
            with data.entered():
                refuse_values(table, name, value_limit(data), metric.allows_gaps)
        on_failure.pop_all()
    return data


@contextmanager
def loaded(
    table: CodedTable, name: str, backend: Backend, n_threads: int | None, X: Array = None
) -> Iterator[Data]:
    """`load_checked`, for use on this thread."""
    with (
        on_device_of(table.values if X is None else X),
        closing(load_checked(table, name, backend, n_threads, X)) as data,
        data.entered(),
    ):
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
