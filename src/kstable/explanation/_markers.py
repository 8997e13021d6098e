"""`markers`: the columns that set each cluster apart."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kstable._threads import map_ahead
from kstable.backend import HostArray, to_host
from kstable.backend._in_place import is_on_device, taken
from kstable.cluster._frozen import Frozen
from kstable.explanation import _ranks
from kstable.explanation._clusters import Clusters, named, records
from kstable.explanation._device_ranks import device_tallies
from kstable.explanation._features import Features
from kstable.explanation._ranks import Block, Ranked, blocks_of
from kstable.inputs._names import shortened
from kstable.inputs._table import Table, listed

_RANK = re.compile(r"(?:^|[|;] ?)[dkpcofgst]__([^|;]+)")
_MOST_TALLIES = 2**19  # of pieces by columns, beyond which a pass for each labeling is cheaper
_SHOWN = 5
_PLAINLY_LOW = 0.25  # an AUC


@dataclass(frozen=True, eq=False, repr=False)
class Markers(Frozen):
    """What `markers` returns. Print it for the top few of each cluster.

    Attributes
    ----------
    table : NumPy structured array
        A row for each ``cluster`` and ``column``, from the highest ``auc`` down. That is the chance
        that a row of the cluster has a higher value than another row, with ties as half: 1 is
        always higher, and 0 always lower. ``mean_in`` and ``mean_out`` are the means inside and
        outside the cluster, and ``nonzero_in`` and ``nonzero_out`` the shares that are not 0.
        A categorical column has a row for each ``category``, with ``frequency_in`` and
        ``frequency_out``; for genotypes those are the counted allele's. ``symbol`` is there if the
        file has gene symbols. ``log2_fold_change`` is there for counts, raw or prepared: log₂ of
        the ratio of the two means, each with 1 / n added. Means of logs are first turned back.
    """

    _features: Features
    _clusters: Clusters
    _tallies: HostArray
    _sizes: HostArray | None = None
    """Those of the whole clusters, if ``_clusters`` is a sample of their rows."""
    _counts_as: str | None = None
    """As `Features.counts_as`."""
    _against: int | None = None
    """The place of the cluster that stands for "outside". The ranks are then among two clusters."""

    @property
    def _compared(self) -> list[int]:
        """The places of the clusters that have markers."""
        return [j for j in range(self._clusters.names.size) if j != self._against]

    @property
    def _whole_sizes(self) -> HostArray:
        return self._clusters.sizes if self._sizes is None else self._sizes

    def _figures(self, j: int) -> dict[str, HostArray]:
        there, ranks, sums, nonzero = self._tallies[:, j]
        all_ = self._whole
        if self._against is not None:
            all_ = self._tallies[:, j] + self._tallies[:, self._against]
        others = all_[0] - there
        with np.errstate(all="ignore"):
            found = {"auc": (ranks - there * (there + 1) / 2) / (there * others)}
            for name, inside, whole in ("mean", sums, all_[2]), ("nonzero", nonzero, all_[3]):
                found |= {f"{name}_in": inside / there, f"{name}_out": (whole - inside) / others}
        if self._features.genotypes or (self._features.codes >= 0).any():
            share = (
                0.5 if self._features.genotypes else np.where(self._features.codes < 0, np.nan, 1)
            )
            found |= {f"frequency_{side}": found[f"mean_{side}"] * share for side in ("in", "out")}
        if self._counts_as:
            found["log2_fold_change"] = self._log2_fold_change(found["mean_in"], found["mean_out"])
        return found

    def _log2_fold_change(self, inside: HostArray, outside: HostArray) -> HostArray:
        means = np.stack([inside, outside])
        with np.errstate(all="ignore"):
            if self._counts_as != "normalized":
                means = np.expm1(means * (np.log(2) if self._counts_as == "log2p" else 1))
            logs = np.log2(means + 1 / self._clusters.codes.size)
        return np.asarray(logs[0] - logs[1])

    @cached_property
    def _whole(self) -> HostArray:
        return np.asarray(self._tallies.sum(axis=1))

    @cached_property
    def _orders(self) -> list[HostArray]:
        """Each cluster's features, best first. Equal AUCs go by the difference of the means."""
        each = map(self._figures, range(self._clusters.names.size))
        return [
            np.lexsort((cluster["mean_out"] - cluster["mean_in"], -cluster["auc"]))
            for cluster in each
        ]

    def _rows(self, chosen: Sequence[HostArray]) -> HostArray:
        features = self._features
        parts = []
        about = {"column": features.names(), "symbol": features.symbols()}
        about["category"] = features.categories if (features.codes >= 0).any() else None
        for j in self._compared:
            wanted = chosen[j]
            columns = {name: all_ for name, all_ in about.items() if all_ is not None}
            columns = {name: all_[wanted] for name, all_ in (columns | self._figures(j)).items()}
            parts.append(records({"cluster": self._clusters.names[[j] * wanted.size], **columns}))
        return np.concatenate(parts)

    @cached_property
    def table(self) -> HostArray:
        return self._rows(self._orders)

    def top(self, count: int = _SHOWN) -> HostArray:
        """The rows of `table` for each cluster's best ``count`` markers."""
        return self._rows([order[:count] for order in self._orders])

    def _telling(self, count: int, n_low: int) -> list[HostArray]:
        """Each cluster's features that are high in it, and then a few that are plainly low."""
        found = []
        for j, order in enumerate(self._orders):
            auc = self._figures(j)["auc"][order]
            low = order[(auc <= _PLAINLY_LOW) & (self._features.codes[order] < 0)][::-1][:n_low]
            found.append(np.append(order[auc > 0.5][:count], low))
        return found

    def _sentences(self) -> list[str]:
        sample = "" if self._sizes is None else f", among a random {self._clusters.codes.size:,}"
        names = self._clusters.names.tolist()
        others = "the other rows" if self._against is None else f"cluster {names[self._against]}"
        said = [f"What sets each cluster apart, with its AUC against {others}{sample}:"]
        rows = self._rows(self._telling(_SHOWN, 2))
        for j in self._compared:
            name = names[j]
            size = self._whole_sizes[j]
            of_cluster = rows[rows["cluster"] == name]
            high, low = (
                ", ".join(f"{title(row, 30)} {row['auc']:.2f}" for row in of_cluster[side])
                for side in (of_cluster["auc"] > 0.5, of_cluster["auc"] < 0.5)
            )
            lists = "; ".join(filter(None, [high, low and f"low in {low}"])) or "nothing"
            said.append(f"{name} ({size} rows): {lists}")
        return said

    def __repr__(self) -> str:
        return "\n  ".join(self._sentences())


def title(row: Any, most: int) -> str:
    """What to call a row of the table."""
    fields = row.dtype.names
    name = row["column"] if isinstance(row["column"], str) else f"column {row['column']}"
    if "symbol" in fields and row["symbol"].lower() not in ("", "na", "nan", "none"):
        name = row["symbol"]
    if ranks := _RANK.findall(name):  # a lineage goes by its last name
        name = ranks[-1].strip()
    if "category" in fields and row["category"] is not None:
        name = f"{name} = {row['category']}"
    return shortened(name, most)


def markers(X: Any, labels: Any, *, categorical: Any = None, against: Any = None) -> Markers:
    """Find the columns that set each cluster apart from the other rows.

    There are no p-values: the clusters were found in the same data, so any test would call their
    differences significant, even in pure noise.

    Parameters
    ----------
    X : array, data frame, sparse matrix, AnnData or table of shape (n, d)
        Numbers, categories or genotypes. Gaps are left out. It need not have the columns that were
        clustered: give all genes, and not their principal components. A table that `read` or
        `prepare` made from AnnData, or with ``preset="auto"``, brings its genes along.
    labels : a clustering, or n labels of any kind
    categorical : names or places of columns, optional
        As in `kprototypes`. By default, a clustering of the same columns tells their kinds.
    against : a label, optional
        Compare each of the other clusters with this one alone.

    Returns
    -------
    Markers

    Examples
    --------
    >>> import kstable as ks
    >>> found = ks.markers([[5, 0], [7, 1], [1, 1], [0, 3]], ["a", "a", "b", "b"])
    >>> found.top(1)[["cluster", "column", "auc"]].tolist()
    [('a', 0, 1.0), ('b', 1, 0.875)]
    """
    clusters = Clusters.of(labels)
    table = named(X)
    if table._marks_features and table._features is not None:
        table = table._features
    features = Features.of(table, clusters.fit, categorical)
    if (n := features.table.values.shape[0]) != clusters.codes.size:
        raise ValueError(f"there are {clusters.codes.size} labels, but X has {n} rows")
    if clusters.names.size < 2:
        raise ValueError("there is one cluster, and no other to set it apart from")
    if against is None:
        return markers_of(features, [clusters])[0]
    names = clusters.names.tolist()
    if against not in names:
        raise ValueError(
            f"against must be one of the clusters {listed(names, 12)}, not {against!r}"
        )
    return markers_against(features, clusters, names.index(against))


def markers_against(features: Features, clusters: Clusters, reference: int) -> Markers:
    """Each cluster is ranked together with the ``reference`` alone."""
    tallies = np.zeros((4, clusters.names.size, features.columns.size))
    for j in {*range(clusters.names.size)} - {reference}:
        rows = np.flatnonzero(np.isin(clusters.codes, (j, reference)))
        table = Table(taken(features.table.values, rows, axis=0))
        blocks = _tallies(features._replace(table=table), [clusters.among(rows)])
        tallies[:, sorted((j, reference))] = np.concatenate([block for (block,) in blocks], axis=2)
    return Markers(
        _features=features,
        _clusters=clusters,
        _tallies=tallies,
        _counts_as=features.counts_as,
        _against=reference,
    )


def markers_of(features: Features, several: Sequence[Clusters]) -> list[Markers]:
    """The columns are ranked once for all the labelings."""
    parts = zip(*_tallies(features, several), strict=True)
    pairs = zip(several, parts, strict=True)
    counts_as = features.counts_as
    return [
        Markers(
            _features=features,
            _clusters=clusters,
            _tallies=np.concatenate(blocks, axis=2),
            _counts_as=counts_as,
        )
        for clusters, blocks in pairs
    ]


def _tallies(features: Features, several: Sequence[Clusters]) -> Iterator[list[HostArray]]:
    """For each block of features and each labeling, as `Ranked.tallies` has them."""
    X = features.table.values
    numbers = features.columns[features.codes < 0]
    if is_on_device(X):
        yield from device_tallies(X, several, features.genotypes)
        return
    if features.genotypes:
        step = max(1, _ranks.FETCHED // 4 // len(X))
        members = [_members(codes) for codes in several]
        for first in range(0, X.shape[1], step):
            block = to_host(X[:, first : first + step])
            calls = [(block == code).astype(np.float32) for code in range(3)]
            yield [
                _of_counts(np.stack([indicator @ call for call in calls])) for indicator in members
            ]
        return
    pieces, members = _common_pieces(several)
    sizes = np.bincount(pieces)

    def of_numbers(block: Block) -> list[HostArray]:
        ranked = Ranked(block)
        if sizes.size * ranked.width > _MOST_TALLIES:
            return [ranked.tallies(clusters.codes, clusters.sizes) for clusters in several]
        tallies = ranked.tallies(pieces, sizes)
        return [np.stack([member @ figure for figure in tallies]) for member in members]

    yield from map_ahead(of_numbers, blocks_of(X if numbers.size == X.shape[1] else X[:, numbers]))
    for c, levels in zip(
        *np.unique(features.columns[features.codes >= 0], return_counts=True), strict=True
    ):
        column = to_host(X[:, c])
        yield [_of_category(column, clusters, levels) for clusters in several]


def _common_pieces(several: Sequence[Clusters]) -> tuple[HostArray, list[Any]]:
    """Each row's piece, and for each labeling a sparse (clusters, pieces) matrix of membership.

    A piece is the rows that no labeling sets apart. Tallies add up, so one pass serves all.
    """
    from scipy.sparse import csr_array

    pieces = np.zeros(several[0].codes.size, np.int64)
    for clusters in several:
        joint = pieces * clusters.names.size + clusters.codes
        _, first_rows, pieces = np.unique(joint, return_index=True, return_inverse=True)
    places = np.arange(first_rows.size)
    return pieces, [
        csr_array((np.ones(places.size), (clusters.codes[first_rows], places)))
        for clusters in several
    ]


def _members(clusters: Clusters) -> HostArray:
    return np.asarray(clusters.codes == np.arange(clusters.names.size)[:, None], np.float32)


def _of_category(column: HostArray, clusters: Clusters, levels: int) -> HostArray:
    there = ~np.isnan(column)
    k = clusters.names.size
    cells = clusters.codes[there] * levels + column[there].astype(np.int64)
    having = np.bincount(cells, minlength=k * levels).reshape(k, levels)
    return _of_counts(np.stack([having.sum(axis=1, keepdims=True) - having, having]))


def _of_counts(counts: HostArray) -> HostArray:
    """From (values, k, d): how many rows have the value 0, 1 and so on."""
    totals = (counts := counts.astype(np.float64)).sum(axis=1, keepdims=True)
    ranks = totals.cumsum(axis=0) - (totals - 1) / 2
    values = np.arange(len(counts))[:, None, None]
    return np.stack([(counts * factor).sum(axis=0) for factor in (1, ranks, values, values > 0)])
