"""Putting a table on a backend, and refusing values that cannot be clustered."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend import Backend, Data, Metric
from kstable.backend._arrays import HostArray, is_lazy, near, to_host
from kstable.backend._lazy import first_cell
from kstable.cluster._coding import Coded
from kstable.cluster._inputs import as_table, positive_integer
from kstable.table import Table


@contextmanager
def loaded(table: Table, name: str, backend: Backend, n_threads: int | None) -> Iterator[Data]:
    """The table on the backend, once its values are known to be fit for clustering."""
    if n_threads is not None:
        n_threads = positive_integer(n_threads, "n_threads")
    X, metric = table.values, table.coding.metric if isinstance(table, Coded) else Metric()
    X = to_host(X) if is_lazy(X) and not backend._in_chunks else X
    with near(X), closing(backend.load(X, metric=metric, n_threads=n_threads)) as data:
        if not data.largest <= value_limit(data):
            refuse_values(table, name, value_limit(data))
        yield data


def value_limit(data: Data) -> float:
    """The magnitude up to which no sum of squared differences can overflow."""
    return math.sqrt(float(data.xp.finfo(data.dtype).max) / (16 * data.n * data.d))


def refuse_values(table: Table, name: str, limit: float) -> None:
    """Raise for the first cell, if any, that is NaN or larger than ``limit``."""
    if not (found := first_cell(table.values, lambda X: ~(np.abs(X) <= np.float64(limit)))):
        return
    value, where = found[2], table._cell(*found[:2])
    if np.isnan(value):
        raise ValueError(f"{name} has NaN at {where}; drop or impute missing values")
    if np.isinf(value):
        raise ValueError(f"{name} has infinity at {where}; values must be finite")
    raise ValueError(
        f"{name} has {value!s} at {where}; squared distances overflow beyond "
        f"{limit:.1e}, so rescale the data"
    )


def as_centers(given: Any, k: int, data: Data, name: str) -> HostArray:
    """Given centres as a checked (k, d) array. Categories are already codes."""
    table = Table(given) if data.metric.categorical else as_table(given, name)
    if tuple(table.values.shape) != (k, data.d):
        raise ValueError(
            f"{name} has shape {tuple(table.values.shape)}, but {k} clusters of "
            f"{data.d} columns need ({k}, {data.d})"
        )
    if data.metric.categorical:
        return to_host(given)
    centers = to_host(table.values)
    refuse_values(replace(table, values=centers), name, value_limit(data))
    return centers.astype(np.float64)
