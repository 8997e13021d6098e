"""How well a partition keeps near rows together and far rows apart."""

import numpy as np

from kstable.backend import HostArray
from kstable.explanation._silhouette import mean_width

_NEIGHBORS = 5


def squared_silhouette(squares: HostArray, labels: HostArray) -> float:
    """Rousseeuw's mean silhouette, of the squared distances that k-means itself adds up."""
    return mean_width(squares, labels)


def nearest_neighbors(squares: HostArray) -> HostArray:
    """(n, 5): each row's nearest others, or as many as there are."""
    count, found = min(_NEIGHBORS, len(squares) - 1), []
    for first in range(0, len(squares), 64):  # which stay in the cache
        others = squares[first : first + 64].copy()
        rows, nearest = np.arange(len(others)), []
        others[rows, first + rows] = np.inf
        for _ in range(count):
            nearest.append(others.argmin(axis=1))
            others[rows, nearest[-1]] = np.inf
        found.append(np.array(nearest, np.int64).reshape(count, len(rows)).T)
    return np.concatenate(found)


def neighbor_kappa(neighbors: HostArray, labels: HostArray) -> float:
    """Cohen's kappa between the clusters of rows and those of their nearest neighbours."""
    if not labels.any():
        return 0.0
    n, sizes = len(labels), np.bincount(labels)
    chance = (sizes * (sizes - 1)).sum() / (n * (n - 1))
    return float(((labels[neighbors] == labels[:, None]).mean() - chance) / (1 - chance))
