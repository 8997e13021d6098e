"""Work on a table's values that leaves them where they are, and a sparse matrix sparse."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, is_sparse, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import (
    beside,
    count_present,
    floats,
    nan_variance,
    scan,
    without_gaps,
)
from kstable.backend._sparse import densified
from kstable.backend._storage import storage_of

_BLOCK = 2**21  # stored values
_SINGLE_FROM = 2**25  # stored values, from which on float64 would cost too much memory


def _row_spans(X: Array) -> Iterator[tuple[slice, slice]]:
    """Blocks of a CSR matrix: their rows, and their stored values."""
    n = X.shape[0]
    step = max(1, _BLOCK * X.shape[0] // max(X.nnz, 1))
    for first in range(0, n, step):
        last = min(first + step, n)
        yield slice(first, last), slice(X.indptr[first], X.indptr[last])


def _sums(terms: Array, axis: int) -> HostArray:
    if isinstance(terms, np.ndarray):
        return np.asarray(terms.sum(axis=axis, dtype=np.float64))
    return to_host(namespace(terms).sum(floats(terms), axis=axis)).astype(np.float64)


def column_totals(X: Array, term: Callable[[Array], Array]) -> HostArray:
    """The sum of ``term`` down each column. It must give 0 for 0, and work in any library."""
    if not is_sparse(X):
        return np.asarray(sum(scan(X, lambda _, rows: _sums(term(rows), axis=0))))
    parts = (
        np.bincount(X.indices[span], term(X.data[span]), X.shape[1]) for _, span in _row_spans(X)
    )
    return np.asarray(sum(parts))


def row_totals(X: Array, term: Callable[[Array], Array] = without_gaps) -> HostArray:
    """Likewise along each row."""
    if not is_sparse(X):
        return np.concatenate([*scan(X, lambda _, rows: _sums(term(rows), axis=1))])
    totals = np.zeros(X.shape[0])
    counts = np.diff(X.indptr)
    for rows, span in _row_spans(X):
        filled = rows.start + np.flatnonzero(counts[rows])  # `reduceat` has no empty sums
        starts = X.indptr[filled] - span.start
        totals[filled] = np.add.reduceat(term(X.data[span]), starts, dtype=np.float64)
    return totals


def row_medians(X: Array) -> HostArray:
    """Of the floats that are not NaN, of which each row has some."""
    xp = namespace(X)
    ordered = xp.sort(without_gaps(X, np.inf), axis=1)
    counts = to_host(count_present(X, axis=1)).astype(np.int64)
    middles = beside(X, np.hstack([(counts - 1) // 2, counts // 2]))
    return np.asarray(to_host(xp.take_along_axis(ordered, middles, axis=1)).mean(axis=1))


def dense_floats(X: Array) -> Array:
    return floats(densified(X, "X"))


def float_type(X: Array) -> Any:
    return np.float32 if is_sparse(X) and X.nnz > _SINGLE_FROM else np.float64


def with_stored(X: Array, values: HostArray) -> Any:
    return type(X)((values, X.indices, X.indptr), X.shape)


def divided_rows(X: Array, divisors: HostArray) -> Any:
    if not is_sparse(X):
        return floats(X) / beside(X, divisors[:, None])
    values = np.empty(X.nnz, float_type(X))
    counts = np.diff(X.indptr)
    for rows, span in _row_spans(X):
        values[span] = X.data[span] / np.repeat(divisors[rows], counts[rows])
    return with_stored(X, values)


def variances(X: Array, missing: int | None = None) -> HostArray:
    if is_sparse(X):
        means = column_totals(X, np.asarray) / X.shape[0]
        squares = column_totals(X, lambda values: np.square(values, dtype=np.float64))
        return np.asarray((squares / X.shape[0] - means**2).clip(0))
    parts = []
    for columns in storage_of(X).column_blocks(X):
        block = floats(columns)
        if missing is not None:
            block = namespace(block).where(block == missing, np.nan, block)
        with np.errstate(invalid="ignore"):  # an infinity is refused later, by its cell
            parts.append(np.nan_to_num(to_host(nan_variance(block, axis=0))[0]))
    return np.concatenate(parts)
