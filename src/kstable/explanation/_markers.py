"""`markers`: the columns that set each cluster apart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.cluster._frozen import Frozen
from kstable.explanation._clusters import Clusters, named, records
from kstable.explanation._features import Features
from kstable.explanation._ranks import ranked_blocks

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
        file has gene symbols.
    """

    _features: Features
    _clusters: Clusters
    _tallies: HostArray

    def _figures(self, j: int) -> dict[str, HostArray]:
        (there, ranks, sums, nonzero), all_ = self._tallies[:, j], self._whole
        others = all_[0] - there
        with np.errstate(all="ignore"):
            found = {"auc": (ranks - there * (there + 1) / 2) / (there * others)}
            for name, own, whole in ("mean", sums, all_[2]), ("nonzero", nonzero, all_[3]):
                found |= {f"{name}_in": own / there, f"{name}_out": (whole - own) / others}
        if self._features.genotypes or (self._features.codes >= 0).any():
            share = (
                0.5 if self._features.genotypes else np.where(self._features.codes < 0, np.nan, 1)
            )
            found |= {f"frequency_{side}": found[f"mean_{side}"] * share for side in ("in", "out")}
        return found

    @cached_property
    def _whole(self) -> HostArray:
        return np.asarray(self._tallies.sum(axis=1))

    @cached_property
    def _orders(self) -> list[HostArray]:
        """Each cluster's features, best first. Equal AUCs go by the difference of the means."""
        each = map(self._figures, range(self._clusters.names.size))
        return [np.lexsort((own["mean_out"] - own["mean_in"], -own["auc"])) for own in each]

    def _rows(self, chosen: Sequence[HostArray]) -> HostArray:
        features, parts = self._features, []
        about = {"column": features.names(), "symbol": features.symbols()}
        about["category"] = features.categories if (features.codes >= 0).any() else None
        for j, own in enumerate(chosen):
            columns = {name: all_ for name, all_ in about.items() if all_ is not None}
            columns = {name: all_[own] for name, all_ in (columns | self._figures(j)).items()}
            parts.append(records({"cluster": self._clusters.names[[j] * own.size], **columns}))
        return np.concatenate(parts)

    @cached_property
    def table(self) -> HostArray:
        return self._rows(self._orders)

    def top(self, count: int = _SHOWN) -> HostArray:
        """The rows of `table` for each cluster's best ``count`` markers."""
        return self._rows([own[:count] for own in self._orders])

    def _telling(self, count: int, n_low: int) -> list[HostArray]:
        """Each cluster's features that are high in it, and then a few that are plainly low."""
        found = []
        for j, order in enumerate(self._orders):
            auc = self._figures(j)["auc"][order]
            low = order[(auc <= _PLAINLY_LOW) & (self._features.codes[order] < 0)][::-1][:n_low]
            found.append(np.append(order[auc > 0.5][:count], low))
        return found

    def _sentences(self) -> list[str]:
        said = ["What sets each cluster apart, with its AUC against the other rows:"]
        rows = self._rows(self._telling(_SHOWN, 2))
        for name, size in zip(self._clusters.names.tolist(), self._clusters.sizes, strict=True):
            own = rows[rows["cluster"] == name]
            high, low = (
                ", ".join(f"{title(row, 30)} {row['auc']:.2f}" for row in own[side])
                for side in (own["auc"] > 0.5, own["auc"] < 0.5)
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
    if "category" in fields and row["category"] is not None:
        name = f"{name} = {row['category']}"
    return name if len(name) <= most else f"{name[: most - 1]}…"


def markers(X: Any, labels: Any, *, categorical: Any = None) -> Markers:
    """Find the columns that set each cluster apart from the other rows.

    There are no p-values: the clusters were found in the same data, so any test would call their
    differences significant, even in pure noise.

    Parameters
    ----------
    X : array, data frame, sparse matrix or table of shape (n, d)
        Numbers, categories or genotypes. Gaps are left out. It need not have the columns that were
        clustered: give all genes, and not their principal components.
    labels : a clustering, or n labels of any kind
    categorical : names or places of columns, optional
        As in `kprototypes`. By default, a clustering of the same columns tells their kinds.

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
    features = Features.of(named(X), clusters.fit, categorical)
    if (n := features.table.values.shape[0]) != clusters.codes.size:
        raise ValueError(f"there are {clusters.codes.size} labels, but X has {n} rows")
    if clusters.names.size < 2:
        raise ValueError("there is one cluster, and no other to set it apart from")
    return markers_of(features, [clusters])[0]


def markers_of(features: Features, several: Sequence[Clusters]) -> list[Markers]:
    """The columns are ranked once for all the labelings."""
    parts = zip(*_tallies(features, several), strict=True)
    pairs = zip(several, parts, strict=True)
    return [Markers(features, own, np.concatenate(blocks, axis=2)) for own, blocks in pairs]


def _tallies(features: Features, several: Sequence[Clusters]) -> Iterator[list[HostArray]]:
    """For each block of features and each labeling, as `Ranked.tallies` has them."""
    X, numbers = features.table.values, features.columns[features.codes < 0]
    if features.genotypes:
        step, members = max(1, 2**22 // len(X)), [_members(own) for own in several]
        for first in range(0, X.shape[1], step):
            calls = [(X[:, first : first + step] == code).astype(np.float32) for code in range(3)]
            yield [_of_counts(np.stack([own @ call for call in calls])) for own in members]
        return
    sizes = [own.sizes for own in several]
    for block in ranked_blocks(X if numbers.size == X.shape[1] else X[:, numbers]):
        yield [block.tallies(own.codes, n) for own, n in zip(several, sizes, strict=True)]
    for c, levels in zip(
        *np.unique(features.columns[features.codes >= 0], return_counts=True), strict=True
    ):
        yield [_of_category(X[:, c], own, levels) for own in several]


def _members(clusters: Clusters) -> HostArray:
    return np.asarray(clusters.codes == np.arange(clusters.names.size)[:, None], np.float32)


def _of_category(column: HostArray, clusters: Clusters, levels: int) -> HostArray:
    there, k = ~np.isnan(column), clusters.names.size
    cells = clusters.codes[there] * levels + column[there].astype(np.int64)
    having = np.bincount(cells, minlength=k * levels).reshape(k, levels)
    return _of_counts(np.stack([having.sum(axis=1, keepdims=True) - having, having]))


def _of_counts(counts: HostArray) -> HostArray:
    """From (values, k, d): how many rows have the value 0, 1 and so on."""
    totals = (counts := counts.astype(np.float64)).sum(axis=1, keepdims=True)
    ranks, values = totals.cumsum(axis=0) - (totals - 1) / 2, np.arange(len(counts))[:, None, None]
    return np.stack([(counts * own).sum(axis=0) for own in (1, ranks, values, values > 0)])
