"""Tables without clusters that are like a given one, and what it takes to compare them."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from kstable.backend import HostArray

_BLOCK = 2**22  # values that are widened at once


def principal_axes(
    X: HostArray, most: int, change: Callable[[HostArray], HostArray] = lambda columns: columns
) -> tuple[HostArray, HostArray]:
    """The rows' leading principal scores, as orthonormal columns and the length of each."""

    def centered(columns: HostArray) -> HostArray:
        columns = change(columns.astype(np.float64))
        return np.asarray((columns - columns[0]) - (columns - columns[0]).mean(axis=0))

    (m, d), step = X.shape, max(1, _BLOCK // len(X))
    if d <= m:
        axes, lengths, _ = np.linalg.svd(centered(X), full_matrices=False)
    else:
        blocks = (centered(X[:, first : first + step]) for first in range(0, d, step))
        squares, axes = np.linalg.eigh(sum(block @ block.T for block in blocks))
        axes, lengths = axes[:, ::-1], np.sqrt(squares[::-1].clip(0))
    rank = min(most, int(np.count_nonzero(lengths > lengths[0] * 1e-7)))
    return axes[:, :rank], lengths[:rank]


def orthonormal(X: HostArray) -> HostArray:
    return np.linalg.qr(X - X.mean(axis=0))[0]


def normal_scores(columns: HostArray, stream: Generator) -> HostArray:
    """Each column made normal by its ranks, with its spread kept and its ties broken at random."""
    from scipy.special import ndtri

    ranks = np.lexsort((stream.random(columns.shape), columns), axis=0).argsort(axis=0)
    return np.asarray(ndtri((ranks + 0.5) / len(columns)) * columns.std(axis=0))


def could_be_a_box(X: HostArray, stream: Generator) -> bool:
    """False if Mardia's kurtosis, which no linear map changes, is far above a uniform box's.

    Also false for so many columns that it cannot be measured. `normal_scores` covers those.
    """
    if X.shape[1] > min(200, len(X) // 2):
        return False

    def kurtosis(axes: HostArray) -> float:
        return float(((axes**2).sum(axis=1) ** 2).sum())

    axes, _ = principal_axes(X, X.shape[1])
    boxes = [kurtosis(orthonormal(stream.random(axes.shape))) for _ in range(20)]
    return bool(kurtosis(axes) <= np.mean(boxes) + 4 * np.std(boxes, ddof=1))


def deepest_valley(scores: HostArray, labels: HostArray) -> float:
    """The most standard errors by which the rows thin out between a centre and its nearest one.

    Rows are counted in three equal lengths of a cylinder through the two centres. In a cloud with
    one peak, the middle length holds at least as many as the emptier end.
    """
    present, labels = np.unique(labels, return_inverse=True)
    if present.size < 2:
        return 0.0
    centers = np.stack([scores[labels == j].mean(axis=0) for j in range(present.size)])
    span = np.linalg.svd(centers - centers[0], full_matrices=False)[2][: present.size - 1].T
    rows, centers, depths = scores @ span, centers @ span, []
    for a, center in enumerate(centers):
        apart = ((centers - center) ** 2).sum(axis=1)
        b = int(np.where(apart > 0, apart, np.inf).argmin())
        along = (rows - center) @ (centers[b] - center) / (apart[b] or 1)
        off = ((rows - center) ** 2).sum(axis=1) / (apart[b] or 1) - along**2
        inside = along[off <= np.quantile(off[np.isin(labels, (a, b))], 0.9) + 1e-9]
        near, middle, far = (np.sum(np.abs(inside - place) < 1 / 6) for place in (0, 0.5, 1))
        depths.append((min(near, far) - middle) / np.sqrt(min(near, far) + middle + 1))
    return float(max(depths))
