"""The distances between rows, a tile at a time and by matrix products."""

import numpy as np

from kstable.backend import HostArray, is_sparse
from kstable.metrics._definition import MetricDefinition

_GRAM_UP_TO = 4096  # rows, of a table that is wider than long


class RowDistances:
    """In the metric's own terms, but for a factor. With gaps, over the columns that both rows have.

    A squared distance is the product of (x, |x|², 1) and (-2y, 1, |y|²). The squares are a little
    short, so that equal rows come out at exactly 0 once negative results are clipped.
    """

    def __init__(self, X: HostArray, metric: MetricDefinition) -> None:
        (n, d), self._metric, self._present, self._gram = X.shape, metric, None, None
        if is_sparse(X):
            self._left = self._right = X = X.astype(np.float64)
            self._norms = X.multiply(X).sum(axis=1) * _short(np.diff(X.indptr).max())  # type: ignore[attr-defined]
        elif metric.layout and not any(metric.layout.levels):
            self._present = there = (~np.isnan(X)).astype(np.float64)
            X = np.nan_to_num(X - np.nansum(X, axis=0) / np.maximum(there.sum(axis=0), 1))
            squares = X * X * _short(d)
            self._left, self._right = (
                np.hstack([X, squares, there]),
                np.hstack([-2 * X, there, squares]),
            )
        else:
            blocks = (own - own.mean(axis=0) for own in metric.coordinate_blocks(X, True))
            if n <= min(d, _GRAM_UP_TO):
                self._gram = np.asarray(sum(own @ own.T for own in blocks))
                self._norms = self._gram.diagonal() * _short(d)
                return
            X = np.hstack([*blocks])
            norms, ones = np.einsum("ij,ij->i", X, X) * _short(X.shape[1]), np.ones(n)
            self._left, self._right = np.c_[X, norms, ones], np.c_[-2 * X, ones, norms]

    def tile(self, rows: slice | HostArray, others: slice) -> HostArray:
        if self._gram is None and not is_sparse(self._left):
            squares = self._left[rows] @ self._right[others].T
        else:
            products = (
                self._gram[rows, others]
                if self._gram is not None
                else (self._left[rows] @ self._right[others].T).toarray()
            )
            squares = self._norms[rows, None] + self._norms[others] - 2 * products
        if self._present is not None:
            squares /= np.maximum(self._present[rows] @ self._present[others].T, 1)
        np.maximum(squares, 0, out=squares)
        by_angle = self._metric.kernels is not self._metric  # where the square is 2 (1 - cos)
        return np.asarray(squares if by_angle else self._metric.lengths(squares))


def _short(d: int) -> float:
    return float(1 - (d**0.5 + 2) * 2.0**-50)
