"""A graph of the rows' nearest neighbours, and its communities by Leiden's method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.engine._helpers import ByRows

_FEWEST_NEIGHBORS = 8
_MOST_NEIGHBORS = 30
_TILE = 128  # rows, whose distances to a sample stay in the cache
_BY_TILES_UP_TO = 5000  # rows; scikit-learn's search is quicker beyond, but slow to import
_ROWS_AT_ONCE = 10_000  # whose shared neighbours are counted together
_PASSES = 2  # of Leiden's method, each from where the last one ended


def _in_turn(work: Callable[[slice], Any], n: int) -> list[Any]:
    step = _TILE if n <= _BY_TILES_UP_TO else _ROWS_AT_ONCE
    return [work(slice(first, first + step)) for first in range(0, n, step)]


def neighbor_graph(points: HostArray, by_rows: ByRows = _in_turn) -> Any:
    """A symmetric CSR array that joins each row to its √n nearest, within limits.

    An edge weighs the Jaccard index of its two ends' neighbourhoods (Levine et al. 2015), so the
    few edges that cross from one group to another count for little.
    """
    from scipy.sparse import csr_array, eye_array, vstack

    n = len(points)
    count = int(np.clip(round(n**0.5), _FEWEST_NEIGHBORS, _MOST_NEIGHBORS))
    count = max(min(count, n // 3), 1)
    neighbors = _nearest(points, count, by_rows).ravel()
    edges = csr_array((np.ones(neighbors.size), neighbors, count * np.arange(n + 1)), (n, n))
    neighborhoods = (edges + eye_array(n)).tocsr()
    joined = ((edges + edges.T) > 0).tocsr()
    across = neighborhoods.T.tocsr()

    def jaccard(rows: slice) -> Any:
        shared = (neighborhoods[rows] @ across).multiply(joined[rows]).tocsr()
        shared.data /= 2 * (count + 1) - shared.data
        return shared.sorted_indices()

    return vstack(by_rows(jaccard, n), "csr")


def _nearest(points: HostArray, count: int, by_rows: ByRows) -> HostArray:
    """(n, count): the numbers of each row's nearest others."""
    if len(points) > _BY_TILES_UP_TO:
        from sklearn.neighbors import NearestNeighbors

        search = NearestNeighbors(n_neighbors=count).fit(points)
        return np.asarray(search.kneighbors(return_distance=False))
    half_norms = np.einsum("ij,ij->i", points, points) / 2

    def nearest(rows: slice) -> HostArray:
        # Half the squared distances, less a term that is the same along each row.
        far = half_norms - points[rows] @ points.T
        np.fill_diagonal(far[:, rows], np.inf)
        return np.argpartition(far, count - 1, axis=1)[:, :count].copy()

    return np.concatenate(by_rows(nearest, len(points)))


def communities(graph: Any, resolution: float, seed: int) -> HostArray:
    """(n,) labels from 0, by modularity at that resolution (Traag, Waltman and van Eck 2019)."""
    from graspologic_native import leiden_csr

    n = graph.shape[0]
    _, found = leiden_csr(
        graph.indptr.astype(np.int64, copy=False),
        graph.indices.astype(np.int32, copy=False),
        graph.data,
        n,
        resolution=resolution,
        iterations=_PASSES,
        seed=seed,
    )
    labels = np.fromiter(map(found.__getitem__, range(n)), np.int64, n)
    return np.asarray(np.unique(labels, return_inverse=True)[1])
