"""`silhouette`: how well each row sits in its cluster (Rousseeuw 1987)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.cluster._frozen import Frozen
from kstable.engine._options import Options
from kstable.explanation._clusters import Clusters, named, records
from kstable.explanation._distances import RowDistances
from kstable.inputs._arguments import positive_integer
from kstable.inputs._conversion import refuse_values
from kstable.metrics._definition import CodedTable

_TILE = 256  # rows
_SUMS = 2**24  # of distances, that may be held at once
_FEWEST, _FROM_EACH = 1000, 20  # rows of a sample, and of each cluster in it


@dataclass(frozen=True, eq=False, repr=False)
class Silhouette(Frozen):
    """What `silhouette` returns.

    Attributes
    ----------
    values : NumPy array of shape (n,)
        From -1, for a row that is nearer to another cluster, to 1. NaN outside the sample, if any.
    mean, error : float
        The mean over all rows, and its standard error, which is 0 unless rows were sampled.
    table : NumPy structured array
        Each ``cluster``, with its ``size`` and its ``mean``.
    cluster_means : NumPy array of shape (k,)
    row_names : sequence of str, or None
    """

    values: HostArray
    mean: float
    error: float
    table: HostArray
    row_names: Sequence[str] | None
    _clusters: Clusters

    @property
    def cluster_means(self) -> HostArray:
        return self.table["mean"]

    def _sentences(self) -> list[str]:
        known, n = self.values[~np.isnan(self.values)], self.values.size
        sample = f" ± {self.error:.3f}, from {known.size} of {n} rows" * (known.size < n)
        return [
            f"The mean silhouette is {self.mean:.3f}{sample}. "
            f"{np.mean(known < 0):.1%} of the rows are nearer to another cluster than to their own."
        ]

    def _cells(self) -> list[list[str]]:
        rows = ([str(name), str(size), f"{mean:.3f}"] for name, size, mean in self.table.tolist())
        return [["cluster", "size", "mean"], *rows]

    def __repr__(self) -> str:
        return self._printed()


def silhouette(
    X: Any, labels: Any, *, metric: str | None = None, max_rows: int = 50_000, rng: Any = 0
) -> Silhouette:
    """A row's mean distance to the next cluster less that to its own, over the larger of the two.

    Parameters
    ----------
    X : array, data frame, sparse matrix or table of shape (n, d)
    labels : a clustering, or n labels of any kind
    metric : str, optional
        Any of `stability`'s. The default is the clustering's, the table's, or else "euclidean".
        Two rows with gaps are compared on the numbers that both have.
    max_rows : int
        Of more rows, a sample is measured against all of them, for about the same work. It has at
        least 1000 rows, and some of every cluster.
    rng : int or numpy.random.Generator
        For that sample.

    Returns
    -------
    Silhouette

    Examples
    --------
    >>> import kstable as ks
    >>> ks.silhouette([[0], [2], [9], [11]], [0, 0, 1, 1]).values.round(2).tolist()
    [0.8, 0.75, 0.75, 0.8]
    """
    table, clusters = named(X), Clusters.of(labels)
    coding = clusters.fit._coding if clusters.fit and metric is None else None
    if (
        clusters.fit
        and coding
        and np.shape(table.values)[1:] == clusters.fit._exact_centers.shape[1:]
    ):
        coded = clusters.fit._coded(table, "X")
    else:
        coded = Options(metric=metric, nan_policy="raise" if metric else "omit").coded(table)
    if (n := coded.values.shape[0]) != clusters.codes.size:
        raise ValueError(f"there are {clusters.codes.size} labels, but X has {n} rows")
    if clusters.names.size < 2:
        raise ValueError("there is one cluster, and a silhouette needs two")
    if not coded.coding.metric.allows_gaps:
        refuse_values(coded, "X", 1e150)
    return silhouette_of(coded, clusters, positive_integer(max_rows, "max_rows"), rng)


def silhouette_of(table: CodedTable, clusters: Clusters, max_rows: int, rng: Any) -> Silhouette:
    order, sizes = np.argsort(clusters.codes, kind="stable"), clusters.sizes
    codes, n = clusters.codes[order], order.size
    distances = RowDistances(to_host(table.values)[order], table.coding.metric)
    counts, rows = sizes, np.arange(n)
    if n > max_rows:
        wanted, stream = max(_FEWEST, max_rows**2 / 2 / n), np.random.default_rng(rng)
        counts = np.minimum(np.maximum(np.ceil(sizes * wanted / n), _FROM_EACH), sizes).astype(int)
        each = zip(sizes.cumsum() - sizes, sizes, counts, strict=True)
        rows = np.concatenate([first + stream.choice(size, m, False) for first, size, m in each])
    if rows.size == n and n * sizes.size <= _SUMS:
        rows, found = np.arange(n), widths(_all_sums(distances, codes), codes, sizes)
    else:
        parts = np.array_split(rows, -(-rows.size // _TILE))
        found = np.concatenate(
            [widths(_sums(distances, codes, own), codes[own], sizes) for own in parts]
        )
    values = np.full(n, np.nan)
    values[order[rows]] = found
    means = np.bincount(codes[rows], found) / counts
    # A stratified sample's error, with the correction for a finite population.
    spreads = np.bincount(codes[rows], (found - means[codes[rows]]) ** 2) / np.maximum(
        counts - 1, 1
    )
    error = np.sqrt((sizes * (sizes - counts) * spreads / counts).sum()) / n
    by_cluster = records({"cluster": clusters.names, "size": sizes, "mean": means})
    return Silhouette(
        values, float(sizes @ means / n), float(error), by_cluster, table.row_names, clusters
    )


def widths(sums: HostArray, codes: HostArray, sizes: HostArray) -> HostArray:
    """From some rows' sums of distances to each cluster. A row that is alone gets 0."""
    own = codes[:, None] == np.arange(sizes.size)
    inside = sums[own] / np.maximum(sizes[codes] - 1, 1)
    outside = np.where(own, np.inf, sums / sizes).min(axis=1)
    found = (outside - inside) / np.maximum(np.maximum(inside, outside), 1e-300)
    return np.where(sizes[codes] > 1, found, 0)


def mean_width(between: HostArray, codes: HostArray) -> float:
    """The mean silhouette, from all the (n, n) distances. It is 0 for one cluster."""
    if (sizes := np.bincount(codes)).size < 2:
        return 0.0
    return float(widths(between @ np.eye(sizes.size)[codes], codes, sizes).mean())


def _tiles(codes: HostArray, size: int) -> list[tuple[slice, slice, HostArray]]:
    """Spans of the sorted rows, the clusters in each, and which row is in which."""
    found = []
    for first in range(0, codes.size, size):
        own = codes[first : first + size]
        members = own[:, None] == np.arange(own[0], own[-1] + 1)
        found.append((slice(first, first + size), slice(own[0], own[-1] + 1), members * 1.0))
    return found


def _all_sums(distances: RowDistances, codes: HostArray) -> HostArray:
    """Each pair is measured once."""
    sums, tiles = np.zeros((codes.size, codes[-1] + 1)), _tiles(codes, _TILE)
    for place, (rows, own_clusters, own_members) in enumerate(tiles):
        for others, clusters, members in tiles[place:]:
            tile = distances.tile(rows, others)
            if others is rows:
                np.fill_diagonal(tile, 0)
            else:
                sums[others, own_clusters] += tile.T @ own_members
            sums[rows, clusters] += tile @ members
    return sums


def _sums(distances: RowDistances, codes: HostArray, rows: HostArray) -> HostArray:
    sums = np.zeros((rows.size, codes[-1] + 1))
    for first in range(0, codes.size, 4 * _TILE):
        own = codes[first : first + 4 * _TILE]
        tile, firsts = distances.tile(rows, slice(first, first + own.size)), np.unique(own, True)[1]
        sums[:, own[0] : own[-1] + 1] += np.add.reduceat(tile, firsts, axis=1)
    return sums
