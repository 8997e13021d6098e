"""The definitions, in the plainest float64 code. They share nothing with any backend."""

import math
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import HostArray, tie_tolerance


class Fit(NamedTuple):
    labels: HostArray
    centers: HostArray
    inertia: float
    n_iter: int


def squared_distances(X: HostArray, centers: HostArray) -> HostArray:
    X = X.astype(np.float64)
    return np.stack([((X - center) ** 2).sum(axis=1) for center in centers], axis=1)


def nearest(X: HostArray, centers: HostArray) -> HostArray:
    distances = squared_distances(X, centers)
    limit = distances.min(axis=1, keepdims=True) * (1 + tie_tolerance(X.shape[1]))
    return np.asarray((distances <= limit).argmax(axis=1))


def totals(
    X: HostArray, labels: HostArray, k: int, weights: HostArray
) -> tuple[HostArray, HostArray]:
    """Each cluster's sum and weight, correctly rounded."""
    terms = np.column_stack([X.astype(np.float64) * weights[:, None], weights])
    sums = np.array([[math.fsum(c) for c in terms[labels == j].T.tolist()] for j in range(k)])
    return sums[:, :-1], sums[:, -1]


def lloyd(X: HostArray, init: HostArray, weights: Any = None, max_iter: int = 300) -> Fit:
    X = X.astype(np.float64)
    centers = init.astype(np.float64)
    weights = np.ones(len(X)) if weights is None else weights
    labels = np.full(len(X), -1)
    n_iter = 0
    settled = False
    while not settled and n_iter < max_iter:
        n_iter += 1
        labels = _refilled(X, centers, nearest(X, centers), weights)
        sums, sizes = totals(X, labels, len(centers), weights)
        means = centers.copy()
        means[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
        centers, settled = means, np.array_equal(means, centers)
    labels = nearest(X, centers)
    inertia = math.fsum(weights * ((X - centers[labels]) ** 2).sum(axis=1))
    return Fit(labels=labels, centers=centers, inertia=inertia, n_iter=n_iter)


def _refilled(X: HostArray, centers: HostArray, labels: HostArray, weights: HostArray) -> HostArray:
    """Each empty cluster takes the farthest row of positive weight that is not on its centre."""
    far = ((X - centers[labels]) ** 2).sum(axis=1) * (weights > 0)
    far[far <= 4 * np.finfo(float).eps ** 2 * (centers[labels] ** 2).sum(axis=1)] = 0
    for j in np.flatnonzero(np.bincount(labels, weights, len(centers)) == 0):
        if far.any():
            row = np.argmax(far >= far.max() * (1 - tie_tolerance(X.shape[1])))
            labels[row] = j
            far[row] = 0
    return labels


def hartigan(X: HostArray, labels: HostArray, k: int, weights: HostArray) -> HostArray:
    """The labels once no move gains, for data that has no near ties."""
    labels = labels.copy()

    def goal(row: int) -> int:
        home = labels[row]
        w = weights[row]
        sizes = np.bincount(labels, weights, k)
        if not w or sizes[home] == w:
            return -1
        centers = ((labels == np.arange(k)[:, None]) * weights) @ X / sizes[:, None]
        signs = np.where(np.arange(k) == home, -1, 1)
        costs = ((X[row] - centers) ** 2).sum(axis=1) * sizes / (sizes + signs * w)
        return int(costs.argmin()) if costs.argmin() != home else -1

    while gainers := [row for row in range(len(X)) if goal(row) >= 0]:
        for row in gainers:
            labels[row] = labels[row] if goal(row) < 0 else goal(row)
    return labels
