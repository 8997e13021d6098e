"""How well a partition keeps near rows together and far rows apart."""

import numpy as np

from kstable.backend import HostArray
from kstable.explanation._silhouette import widths

_NEIGHBORS = 5


def squared_silhouette(squares: HostArray, labels: HostArray) -> float:
    """Rousseeuw's mean silhouette, of the squared distances that k-means itself adds up."""
    if (sizes := np.bincount(labels)).size < 2:
        return 0.0
    return float(widths(squares @ np.eye(sizes.size)[labels], labels, sizes).mean())


def nearest_neighbors(squares: HostArray) -> HostArray:
    """(n, 5): each row's nearest others, or as many as there are."""
    others, count = squares.copy(), min(_NEIGHBORS, len(squares) - 1)
    np.fill_diagonal(others, np.inf)
    return np.argpartition(others, max(count - 1, 0), axis=1)[:, :count]


def neighbor_kappa(neighbors: HostArray, labels: HostArray) -> float:
    """Cohen's kappa between the clusters of rows and those of their nearest neighbours."""
    if not labels.any():
        return 0.0
    n, sizes = len(labels), np.bincount(labels)
    chance = (sizes * (sizes - 1)).sum() / (n * (n - 1))
    return float(((labels[neighbors] == labels[:, None]).mean() - chance) / (1 - chance))
