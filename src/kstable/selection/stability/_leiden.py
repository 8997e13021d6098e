"""Leiden's method in the place of k-means. For each k it finds the resolution that gives k."""

from bisect import bisect_left
from typing import Any

import numpy as np

from kstable.backend import HostArray, is_sparse, to_host
from kstable.backend._sparse import dense
from kstable.metrics._definition import CodedTable
from kstable.selection.stability._graph import communities, neighbor_graph
from kstable.selection.stability._method import Partition
from kstable.selection.stability._points import principal_scores

_AXES = 50
_BY_EIGENVECTORS_UP_TO = 2000  # rows or columns; beyond, the axes are found by iteration
# Resolutions are 2 ** (step / 16), from about 0.001 to 4000.
_STEPS_FOR_A_DOUBLING = 16
_STEPS = range(-10 * _STEPS_FOR_A_DOUBLING, 12 * _STEPS_FOR_A_DOUBLING)


class Leiden:
    name = "Leiden's method"
    same_resamples = True  # so that each one's graph serves every k

    def __init__(self, table: CodedTable) -> None:
        self._points = _principal_points(table)
        self._ladders: dict[bytes, _Ladder] = {}

    def fitted(self, rows: HostArray, k: int, stream: np.random.Generator) -> Partition:
        rows = np.unique(rows)  # a bootstrap's repeats would be each other's only neighbours
        key = rows.tobytes()
        if key not in self._ladders:
            self._ladders[key] = _Ladder(self._points[rows], int(stream.integers(2**63)))
        labels = np.full(len(self._points), -1, np.int32)
        labels[rows], resolution = self._ladders[key].cut(k)
        return Partition(labels, resolution=resolution)


class _Ladder:
    """The communities of one graph, at the resolutions that have been tried."""

    def __init__(self, points: HostArray, seed: int) -> None:
        self._points = points
        self._graph = neighbor_graph(points)
        self._seed = seed
        self._found: dict[int, HostArray] = {}

    def _count(self, step: int) -> int:
        if step not in self._found:
            labels = communities(self._graph, _resolution(step), self._seed)
            self._found[step] = labels.astype(np.min_scalar_type(labels.max()))
        return int(self._found[step].max()) + 1

    def _first_with(self, count: int) -> int:
        """By bisection: the number of communities grows with the resolution, but for noise."""
        return _STEPS[bisect_left(_STEPS[:-1], count, key=self._count)]

    def cut(self, k: int) -> tuple[HostArray, float]:
        """Labels, and a resolution well inside the range that gives k communities.

        Some k have none, as when the graph falls into more pieces. Then the communities of the
        next finer resolution are merged.
        """
        first = self._first_with(k)
        stop = self._first_with(k + 1)
        middle = max((first + stop) // 2, stop - 2 * _STEPS_FOR_A_DOUBLING)
        step = middle if self._count(middle) == k else first
        self._count(step)
        return _merged(self._points, self._found[step].astype(np.int64), k), _resolution(step)


def _resolution(step: int) -> float:
    return float(2 ** (step / _STEPS_FOR_A_DOUBLING))


def _merged(points: HostArray, labels: HostArray, k: int) -> HostArray:
    """At most k clusters, by joining the two whose union adds the least sum of squares (Ward)."""
    from scipy.spatial.distance import cdist

    while (sizes := np.bincount(labels)).size > k:
        centers = (
            np.stack([np.bincount(labels, axis) for axis in points.T], axis=1) / sizes[:, None]
        )
        costs = cdist(centers, centers, "sqeuclidean") / (1 / sizes + 1 / sizes[:, None])
        np.fill_diagonal(costs, np.inf)
        kept, gone = sorted(divmod(int(costs.argmin()), sizes.size))
        labels = np.where(labels == gone, kept, labels - (labels > gone))
    return labels


def _principal_points(table: CodedTable) -> HostArray:
    """All the rows on their leading principal axes, under the table's metric."""
    X: Any = to_host(table.values)
    if min(X.shape) <= _BY_EIGENVECTORS_UP_TO and (
        not is_sparse(X) or X.shape[0] <= _BY_EIGENVECTORS_UP_TO
    ):
        points = principal_scores(table.coding.metric.coordinate_blocks(X, False), _AXES)
        return points if points.size else np.zeros((X.shape[0], 1))
    from sklearn.decomposition import PCA

    X = (
        X.astype(np.float64)
        if is_sparse(X)
        else np.hstack([*table.coding.metric.coordinate_blocks(X, False)])
    )
    if X.shape[1] <= _AXES:
        return np.asarray(dense(X))
    return np.asarray(PCA(_AXES, svd_solver="arpack", random_state=0).fit_transform(X))
