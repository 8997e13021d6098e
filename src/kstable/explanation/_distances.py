"""The distances between rows, a tile at a time and by matrix products."""

from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, is_sparse, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import floats, is_nan, is_on_device, nan_mean, taken, without_gaps
from kstable.metrics._definition import MetricDefinition

_GRAM_UP_TO = 4096  # rows, of a table that is wider than long


class RowDistances:
    """In the metric's own terms, but for a factor. With gaps, over the columns that both rows have.

    A squared distance is the product of (x, |x|², 1) and (-2y, 1, |y|²). The squares are a little
    short, so that equal rows come out at exactly 0 once negative results are clipped.

    Numbers on a device stay there, and so do the tiles. Categories are laid out on the host.
    """

    def __init__(self, X: Array, metric: MetricDefinition) -> None:
        self._metric = metric
        self._present: Array = None
        self._gram: Array = None
        n, d = X.shape
        if is_sparse(X):
            self._left = self._right = X = X.astype(np.float64)
            self._norms = X.multiply(X).sum(axis=1) * _short(X.data, np.diff(X.indptr).max())
        elif metric.layout and not any(metric.layout.levels):
            self._hold_with_gaps(floats(X))
        elif is_on_device(X) and not metric.categorical:
            X = floats(X)
            self._hold(X - namespace(X).mean(X, axis=0))
        else:
            blocks = metric.coordinate_blocks(to_host(X), True)
            centered = (block - block.mean(axis=0) for block in blocks)
            if n <= min(d, _GRAM_UP_TO):
                self._gram = np.asarray(sum(block @ block.T for block in centered))
                self._norms = self._gram.diagonal() * _short(self._gram, d)
            else:
                self._hold(np.hstack([*centered]))

    def _hold(self, X: Array) -> None:
        xp = namespace(X)
        norms = xp.sum(X * X, axis=1, keepdims=True) * _short(X, X.shape[1])
        ones = xp.ones_like(norms)
        self._left = xp.concat([X, norms, ones], axis=1)
        self._right = xp.concat([-2 * X, ones, norms], axis=1)

    def _hold_with_gaps(self, X: Array) -> None:
        xp = namespace(X)
        self._present = floats(~is_nan(X))
        X = without_gaps(X - nan_mean(X, axis=0))
        squares = X * X * _short(X, X.shape[1])
        self._left = xp.concat([X, squares, self._present], axis=1)
        self._right = xp.concat([-2 * X, self._present, squares], axis=1)

    def tile(self, rows: Any, others: slice) -> Array:
        """``rows`` is a slice, or row numbers."""
        if self._gram is not None:
            squares = self._from_products(self._gram[rows, others], rows, others)
        elif is_sparse(self._left):
            products = (self._left[rows] @ self._right[others].T).toarray()
            squares = self._from_products(products, rows, others)
        else:
            squares = _rows(self._left, rows) @ self._right[others, :].T
        xp = namespace(squares)
        if self._present is not None:
            shared = _rows(self._present, rows) @ self._present[others, :].T
            squares = squares / xp.where(shared > 0, shared, 1.0)
        by_angle = self._metric.kernels is not self._metric  # where the square is 2 (1 - cos)
        if xp is not np:
            squares = xp.where(squares > 0, squares, 0.0)
            return squares if by_angle else xp.sqrt(squares)
        np.maximum(squares, 0, out=squares)
        return squares if by_angle else self._metric.lengths(squares)

    def _from_products(self, products: Array, rows: Any, others: slice) -> Array:
        return self._norms[rows, None] + self._norms[others] - 2 * products


def all_distances(X: Array, metric: MetricDefinition) -> HostArray:
    """(n, n), between rows that are on the host."""
    between: HostArray = RowDistances(X, metric).tile(slice(None), slice(None))
    np.fill_diagonal(between, 0)
    return between


def _rows(X: Array, rows: Any) -> Array:
    return X[rows, :] if isinstance(rows, slice) else taken(X, rows, axis=0)


def _short(X: Array, d: int) -> float:
    """A factor that takes more off a sum of ``d`` squares than its rounding is likely to add."""
    return float(1 - (d**0.5 + 2) * 4 * float(namespace(X).finfo(X.dtype).eps))
