"""Sampled rows as points of a continuous Euclidean space, which is where the tests are made."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, HostArray, is_sparse
from kstable.engine._helpers import ByRows
from kstable.metrics._definition import MetricDefinition

_FINEST = 4  # parts of a column's smallest gap that are tried as its step
_FEWEST_CUT_OFF = 4  # columns; in fewer, the gap may be all that sets a real cluster apart
_FEWEST_ABOVE_A_LIMIT = 100  # values, with which a tail can be told from a cut
_PARTS_OF_A_COLUMN = 20
_TAIL = 2.5  # how many times wider than most such parts the first one is; a Gaussian's has 6
_ALL_EIGENVECTORS = range(65, 800)  # sizes at which finding all is as quick as finding a few


def steps(columns: HostArray) -> HostArray:
    """The step of the grid that each column's values lie on; 0 for one without ties.

    A grid that is uneven, as that of log counts is, has no one step, and gives NaN.
    """
    gaps = np.diff(np.sort(columns, axis=0), axis=0)
    least = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    found = np.zeros(columns.shape[1])
    tied = np.flatnonzero((gaps == 0).any(axis=0) & np.isfinite(least))
    found[tied] = np.nan
    for parts in range(1, _FINEST + 1):
        multiples = gaps[:, tied] / least[tied] * parts
        fits = (np.abs(multiples - np.rint(multiples)) < 0.01).all(axis=0)
        found[tied[fits]] = least[tied[fits]] / parts
        tied = tied[~fits]
    return found


def dithered(columns: HostArray, stream: Generator) -> HostArray:
    """Each value spread evenly over its step of the grid: a continuity correction.

    Where a detection limit has cut many columns off, the rows under it fill the gap that it left.
    """
    widths = np.tile(steps(columns), (len(columns), 1))
    offsets = stream.random(columns.shape) - 0.5
    cut_off = []
    for c in np.flatnonzero(np.isnan(widths[0])):  # a tie reaches half way to the nearest value
        values, places, counts = np.unique(columns[:, c], return_inverse=True, return_counts=True)
        gaps = np.diff(values)
        widths[:, c] = (np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf]) * (counts > 1))[places]
        if counts[0] > 1 and counts[1] == 1 and _begin_abruptly(values[1:]):
            cut_off.append(c)
    if len(cut_off) >= _FEWEST_CUT_OFF:
        limited = columns[:, cut_off]
        offsets[:, cut_off] += 0.5 * (limited == limited.min(axis=0))
    return np.asarray(columns + widths * offsets)


def _begin_abruptly(values: HostArray) -> bool:
    """Whether ascending values lie about as densely at the start as elsewhere. A tail does not."""
    if values.size < _FEWEST_ABOVE_A_LIMIT:
        return False
    spans = np.diff(values[:: values.size // _PARTS_OF_A_COLUMN])
    return bool(spans[0] < _TAIL * np.median(spans))


def principal_scores(blocks: Iterable[HostArray], most: int | None = None) -> HostArray:
    """The rows on their leading principal axes, from blocks of their columns."""
    centered = ((shifted := block - block[0]) - shifted.mean(axis=0) for block in blocks)
    held = [next(centered)]
    n = len(held[0])
    while (
        sum(block.shape[1] for block in held) <= n and (block := next(centered, None)) is not None
    ):
        held.append(block)
    if (first := np.hstack(held)).shape[1] <= n:
        squares, axes = _leading_eigenpairs(first.T @ first, most)
        scores = first @ axes
    else:
        products = first @ first.T + sum(block @ block.T for block in centered)
        squares, axes = _leading_eigenpairs(products, most)
        scores = axes * np.sqrt(squares.clip(0))
    return _leading(scores, squares, most)


def principal_coordinates(squares: HostArray, most: int) -> HostArray:
    """The same from the rows' squared distances (Gower 1966)."""
    means = squares.mean(axis=0)
    values, axes = _leading_eigenpairs((means + means[:, None] - means.mean() - squares) / 2, most)
    return _leading(axes * np.sqrt(values.clip(0)), values, most)


def _leading_eigenpairs(matrix: HostArray, most: int | None) -> tuple[HostArray, HostArray]:
    """In ascending order. There may be more than the ``most`` that are wanted."""
    n = len(matrix)
    if most is not None and n >= 4 * most and n not in _ALL_EIGENVECTORS:
        from scipy.linalg.lapack import dsyevr, dsyevr_lwork

        space = int(dsyevr_lwork(n, lower=True)[0])
        values, vectors, count, _, failed = dsyevr(
            matrix, range="I", lower=True, il=n - most + 1, iu=n, lwork=space
        )
        if count == most and not failed:  # LAPACK may give fewer where many are equal
            return values[:most], vectors
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors


def _leading(scores: HostArray, squares: HostArray, most: int | None) -> HostArray:
    scores = scores[:, ::-1][:, : np.count_nonzero(squares > squares[-1] * 1e-12)][:, :most]
    largest = scores[np.abs(scores).argmax(axis=0), np.arange(scores.shape[1])]
    return np.asarray(scores * np.sign(largest))  # the signs of eigenvectors vary with the BLAS


def _at_once(work: Callable[[slice], object], n: int) -> list[object]:
    return [work(slice(None))]


def squared_distances(
    blocks: Iterable[HostArray], by_rows: ByRows = _at_once, first: int = 0
) -> HostArray:
    """(n - first, n), about the median, so that one huge value costs the others no digits."""
    total = None
    for block in blocks:
        centered = block - np.median(block, axis=0)
        norms = np.einsum("ij,ij->i", centered, centered)
        ones = np.ones(len(block))
        left = np.column_stack([centered, norms, ones])[first:]
        right = np.column_stack([-2 * centered, ones, norms]).T
        is_first = total is None
        if total is None:
            total = np.empty((len(left), len(block)))
        by_rows(partial(_add_squares, left, right, total, is_first), len(left))
    assert total is not None
    np.fill_diagonal(total[:, first:], 0)
    return total


def _add_squares(
    left: HostArray, right: HostArray, total: HostArray, is_first: bool, rows: slice
) -> None:
    if is_first:
        np.matmul(left[rows], right, out=total[rows])
    else:
        total[rows] += left[rows] @ right
    np.maximum(total[rows], 0, out=total[rows])


def _from_products(products: HostArray) -> HostArray:
    norms = products.diagonal().copy()
    products *= -2
    products += norms
    products += norms[:, None]
    np.fill_diagonal(products, 0)
    return np.asarray(products.clip(0, out=products))


def squares_between(
    X: Array, metric: MetricDefinition, by_rows: ByRows = _at_once, first: int = 0
) -> HostArray:
    """(n - first, n): squared Euclidean distances from the rows from ``first`` on, to all.

    For codes they are the metric's own distances.
    """
    if not is_sparse(X):
        return squared_distances(metric.coordinate_blocks(X, keep_distances=True), by_rows, first)
    X = X.astype(np.float64)
    common = np.bincount(X.indices, minlength=X.shape[1]) > X.shape[0] / 16
    rare = X[:, np.flatnonzero(~common)]
    squares = _from_products((rare @ rare.T).toarray())[first:]
    if common.any():  # for which a dense product is the quicker
        blocks = metric.coordinate_blocks(X[:, np.flatnonzero(common)], True)
        squares += squared_distances(blocks, by_rows, first)
    return squares
