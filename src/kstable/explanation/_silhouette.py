"""`silhouette`: how well each row sits in its cluster (Rousseeuw 1987)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import array_api_extra as xpx
import numpy as np

from kstable.backend import Array, HostArray, host_rows, on_device_of, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import beside, in_one_piece, is_in_chunks, is_on_device, taken
from kstable.backend._sparse import stacked_rows
from kstable.backend._storage import storage_of
from kstable.cluster._frozen import Frozen
from kstable.engine._helpers import ByRows
from kstable.engine._options import Options
from kstable.explanation._clusters import Clusters, named, records
from kstable.explanation._distances import RowDistances
from kstable.inputs._arguments import positive_integer
from kstable.inputs._conversion import refuse_values, shape_of
from kstable.inputs._seed import SeedLike
from kstable.metrics._definition import CodedTable, MetricDefinition

_TILE = 256
_CLUSTERS_IN_A_PASS = 256  # of all the partitions that share it, to bound the memory
_DEVICE_TILE = 2048  # rows
_SUMS = 2**24  # of distances, that may be held at once
_SENT_ROWS = 4096  # that meet the chunks in one pass
_SENT_CELLS = 2**22
_FEWEST = 1000
_FROM_EACH = 20  # rows of a sample, and of each cluster in it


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
        known = ~np.isnan(self.values)
        n = known.size
        n_known = np.count_nonzero(known)
        sample = f" ± {self.error:.3f}, from {n_known} of {n} rows" if n_known < n else ""
        weights = self._clusters.sample_weights(np.flatnonzero(known))
        misplaced = np.average(self.values[known] < 0, weights=weights)
        return [
            f"The mean silhouette is {self.mean:.3f}{sample}. "
            f"{misplaced:.1%} of the rows are nearer to another cluster than to their own."
        ]

    def _cells(self) -> list[list[str]]:
        rows = ([str(name), str(size), f"{mean:.3f}"] for name, size, mean in self.table.tolist())
        return [["cluster", "size", "mean"], *rows]

    def __repr__(self) -> str:
        return self._printed()


def silhouette(
    X: Any, labels: Any, *, metric: str | None = None, max_rows: int = 50_000, rng: SeedLike = 0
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
    table = named(X)
    clusters = Clusters.of(labels)
    coding = clusters.fit._coding if clusters.fit and metric is None else None
    if (
        clusters.fit
        and coding
        and shape_of(table.values)[1:] == clusters.fit._exact_centers.shape[1:]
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


def silhouette_of(
    table: CodedTable, clusters: Clusters, max_rows: int, rng: SeedLike
) -> Silhouette:
    order = np.argsort(clusters.codes, kind="stable")
    sizes = clusters.sizes
    codes = clusters.codes[order]
    n = order.size
    rows = np.arange(n)
    if n > max_rows:
        wanted = max(_FEWEST, max_rows**2 / 2 / n)
        stream = np.random.default_rng(rng)
        counts = np.minimum(np.maximum(np.ceil(sizes * wanted / n), _FROM_EACH), sizes).astype(int)
        each = zip(sizes.cumsum() - sizes, sizes, counts, strict=True)
        rows = np.concatenate([first + stream.choice(size, m, False) for first, size, m in each])
    if is_in_chunks(table.values):
        found = _widths_by_chunk(table, clusters, order[rows])
    else:
        X = taken(in_one_piece(table.values), order, axis=0)
        with on_device_of(X):
            distances = RowDistances(X, table.coding.metric)
            if rows.size == n and n * sizes.size <= _SUMS and not is_on_device(X):
                rows = np.arange(n)
                found = widths(_all_sums(distances, codes), codes, sizes)
            else:
                found = _some_widths(
                    distances, codes, rows, _DEVICE_TILE if is_on_device(X) else _TILE
                )
    values = np.full(n, np.nan)
    values[order[rows]] = found
    return summarised(values, clusters, table.row_names)


def summarised(values: HostArray, clusters: Clusters, names: Sequence[str] | None) -> Silhouette:
    """From each row's silhouette, which is NaN outside the sample."""
    known = ~np.isnan(values)
    codes = clusters.codes[known]
    found = values[known]
    sizes = clusters.sizes
    total = partial(np.bincount, codes, minlength=sizes.size)
    counts = np.maximum(total(), 1)
    means = total(found) / counts
    # A stratified sample's error, with the correction for a finite population.
    spreads = total((found - means[codes]) ** 2) / np.maximum(counts - 1, 1)
    error = np.sqrt((sizes * (sizes - counts) * spreads / counts).sum()) / values.size
    return Silhouette(
        values=values,
        mean=float(sizes @ means / values.size),
        error=float(error),
        table=records({"cluster": clusters.names, "size": sizes, "mean": means}),
        row_names=names,
        _clusters=clusters,
    )


def widths(sums: Array, codes: HostArray, sizes: HostArray) -> HostArray:
    """From some rows' sums of distances to each cluster. A row that is alone gets 0."""
    xp = namespace(sums)
    is_own = beside(sums, codes[:, None] == np.arange(sizes.size))
    inside = to_host(xp.sum(xp.where(is_own, sums, 0.0), axis=1)) / np.maximum(sizes[codes] - 1, 1)
    means = sums / beside(sums, sizes.astype(np.float64))
    outside = to_host(xp.min(xp.where(is_own, np.inf, means), axis=1))
    found = (outside - inside) / np.maximum(np.maximum(inside, outside), 1e-300)
    return np.where(sizes[codes] > 1, found, 0)


def mean_widths(between: HostArray, partitions: list[HostArray], by_rows: ByRows) -> list[float]:
    """Each partition's mean silhouette. Many share a pass over all the (n, n) distances.

    A partition has codes from 0. One of a single cluster gets 0.
    """
    most_clusters = max((int(codes.max()) + 1 for codes in partitions), default=1)
    step = max(1, _CLUSTERS_IN_A_PASS // most_clusters)
    groups = (partitions[first : first + step] for first in range(0, len(partitions), step))
    return [width for group in groups for width in _in_one_pass(between, group, by_rows)]


def _in_one_pass(between: HostArray, partitions: list[HostArray], by_rows: ByRows) -> list[float]:
    members = [np.eye(codes.max() + 1)[codes] for codes in partitions]
    every_cluster = np.hstack(members)
    sums = np.vstack(by_rows(lambda rows: between[rows] @ every_cluster, len(between)))
    ends = np.cumsum([own.shape[1] for own in members])
    return [
        float(widths(own, codes, np.bincount(codes)).mean()) if codes.any() else 0.0
        for own, codes in zip(np.hsplit(sums, ends[:-1]), partitions, strict=True)
    ]


def _tiles(codes: HostArray, size: int) -> list[tuple[slice, slice, HostArray]]:
    """Spans of the sorted rows, the clusters in each, and which row is in which."""
    found = []
    for first in range(0, codes.size, size):
        block_codes = codes[first : first + size]
        members = block_codes[:, None] == np.arange(block_codes[0], block_codes[-1] + 1)
        found.append(
            (
                slice(first, first + block_codes.size),
                slice(block_codes[0], block_codes[-1] + 1),
                members * 1.0,
            )
        )
    return found


def _all_sums(distances: RowDistances, codes: HostArray) -> HostArray:
    """Each pair is measured once."""
    sums = np.zeros((codes.size, codes[-1] + 1))
    tiles = _tiles(codes, _TILE)
    for place, (rows, own_clusters, own_members) in enumerate(tiles):
        for others, clusters, members in tiles[place:]:
            tile = distances.tile(rows, others)
            if others is rows:
                np.fill_diagonal(tile, 0)
            else:
                sums[others, own_clusters] += tile.T @ own_members
            sums[rows, clusters] += tile @ members
    return sums


def _some_widths(
    distances: RowDistances, codes: HostArray, rows: HostArray, step: int
) -> HostArray:
    """Those of ``rows``, against all rows. The sums are made where the distances are."""
    sizes = np.bincount(codes)
    tiles = _tiles(codes, 4 * step)
    found = []
    for part in np.array_split(rows, -(-rows.size // step)):
        sums: Array = 0.0
        for others, clusters, members in tiles:
            tile = distances.tile(part, others)
            absent = int(clusters.start), sizes.size - int(clusters.stop)  # clusters on each side
            sums = sums + xpx.pad(tile @ beside(tile, members), [(0, 0), absent])
        found.append(widths(sums, codes[part], sizes))
    return np.concatenate(found)


def _widths_by_chunk(table: CodedTable, clusters: Clusters, rows: HostArray) -> HostArray:
    """Those of ``rows``, which are sent to every chunk, a few thousand at a time."""
    X = table.values
    k = clusters.names.size
    step = max(1, min(_SENT_ROWS, _SENT_CELLS // X.shape[1]))
    found = []
    for part in np.array_split(rows, -(-rows.size // step)):
        look = partial(_sums_to_chunk, host_rows(X, part), table.coding.metric, k)
        sums = sum(storage_of(X).scan_beside(X, clusters.codes, look))
        found.append(widths(sums, clusters.codes[part], clusters.sizes))
    return np.concatenate(found)


def _sums_to_chunk(
    sent: Array, metric: MetricDefinition, k: int, codes: HostArray, chunk: Array
) -> HostArray:
    """(rows, k): the sums of distances from the ``sent`` rows to each cluster in the chunk."""
    m = sent.shape[0]
    sums = np.zeros((m, k))
    order = np.argsort(codes, kind="stable")
    for block in np.array_split(order, -(-order.size // _SENT_ROWS)):
        distances = RowDistances(stacked_rows([sent, chunk[block]]), metric)
        for others, clusters, members in _tiles(codes[block], _TILE):
            tile = distances.tile(slice(0, m), slice(m + others.start, m + others.stop))
            sums[:, clusters] += tile @ members
    return sums
