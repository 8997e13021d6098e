"""Work on a table's values that leaves a sparse matrix sparse, and copies little at a time."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kstable.backend import HostArray, is_sparse, to_host
from kstable.backend._storage import storage_of

_BLOCK = 2**21  # stored values
_SINGLE_FROM = 2**25  # stored values, from which on float64 would cost too much memory


def _row_spans(X: Any) -> Iterator[tuple[slice, slice]]:
    """Blocks of a CSR matrix: their rows, and their stored values."""
    n, step = X.shape[0], max(1, _BLOCK * X.shape[0] // max(X.nnz, 1))
    for first in range(0, n, step):
        last = min(first + step, n)
        yield slice(first, last), slice(X.indptr[first], X.indptr[last])


def column_totals(X: Any, term: Callable[[HostArray], HostArray]) -> HostArray:
    """The sum of ``term`` down each column. It must give 0 for 0."""
    if not is_sparse(X):
        return np.asarray(sum(storage_of(X).scan(X, lambda _, rows: term(rows).sum(axis=0))))
    parts = (np.bincount(X.indices[own], term(X.data[own]), X.shape[1]) for _, own in _row_spans(X))
    return np.asarray(sum(parts))


def row_totals(X: Any, term: Callable[[HostArray], HostArray] = np.nan_to_num) -> HostArray:
    """Likewise along each row."""
    if not is_sparse(X):
        sums = storage_of(X).scan(X, lambda _, rows: term(rows).sum(axis=1, dtype=np.float64))
        return np.concatenate([*sums])
    totals, counts = np.empty(X.shape[0]), np.diff(X.indptr)
    for rows, own in _row_spans(X):
        owners = np.repeat(np.arange(size := rows.stop - rows.start), counts[rows])
        totals[rows] = np.bincount(owners, term(X.data[own]), size)
    return totals


def float_type(X: Any) -> Any:
    return np.float32 if is_sparse(X) and X.nnz > _SINGLE_FROM else np.float64


def with_stored(X: Any, values: HostArray) -> Any:
    return type(X)((values, X.indices, X.indptr), X.shape)


def divided_rows(X: Any, divisors: HostArray) -> Any:
    if not is_sparse(X):
        return X / divisors[:, None]
    values, counts = np.empty(X.nnz, float_type(X)), np.diff(X.indptr)
    for rows, own in _row_spans(X):
        values[own] = X.data[own] / np.repeat(divisors[rows], counts[rows])
    return with_stored(X, values)


def variances(X: Any, missing: int | None = None) -> HostArray:
    if is_sparse(X):
        means = column_totals(X, np.asarray) / X.shape[0]
        squares = column_totals(X, lambda values: np.square(values, dtype=np.float64))
        return np.asarray((squares / X.shape[0] - means**2).clip(0))
    parts = []
    for columns in storage_of(X).column_blocks(X):
        block = columns.astype(np.float64)
        block = block if missing is None else np.where(block == missing, np.nan, block)
        with warnings.catch_warnings(action="ignore"):  # of a column that is all gaps
            parts.append(np.nan_to_num(to_host(np.nanvar(block, axis=0))))
    return np.concatenate(parts)
