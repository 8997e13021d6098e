"""Following clusters from one k to the next."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from kstable.agreement._indices import Tables, matching
from kstable.backend import HostArray
from kstable.backend._storage import storage_of
from kstable.cluster._result import Clustering, cluster_sizes

Fit = TypeVar("Fit", bound=Clustering)


class Flow(NamedTuple):
    """Rows that go from a cluster at ``k`` to one at the next k."""

    k: int
    cluster: int
    next_k: int
    next_cluster: int
    rows: int
    share: float


def shared_rows(fits: Mapping[int, Clustering], k: int, next_k: int) -> HostArray:
    first, second = (
        storage_of(labels).operand(labels) for labels in (fits[k].labels, fits[next_k].labels)
    )
    cells = first.astype(np.int64) * next_k + second
    return cluster_sizes(cells, k * next_k).reshape(k, next_k)


def flows(fits: Mapping[int, Clustering], min_share: float) -> list[Flow]:
    found = []
    for k, next_k in pairwise(sorted(fits)):
        rows = shared_rows(fits, k, next_k)
        shares = rows / np.maximum(rows.sum(axis=1, keepdims=True), 1)
        for i, j in np.argwhere((rows > 0) & (shares >= min_share)).tolist():
            found.append(
                Flow(
                    k=k,
                    cluster=i,
                    next_k=next_k,
                    next_cluster=j,
                    rows=int(rows[i, j]),
                    share=float(shares[i, j]),
                )
            )
    return found


def with_lineages(fits: Mapping[int, Fit]) -> dict[int, Fit]:
    """A cluster carries on the line of the one that it is matched with at the k before."""
    lines = {min(fits): tuple(range(min(fits)))}
    for k, next_k in pairwise(sorted(fits)):
        parents, heirs = matching(Tables.of_counts(shared_rows(fits, k, next_k)[None]))
        kept = {int(heir): lines[k][parent] for parent, heir in zip(parents, heirs, strict=True)}
        fresh = count(k)
        lines[next_k] = tuple(kept[j] if j in kept else next(fresh) for j in range(next_k))
    return {k: replace(fit, _lineage=lines[k]) for k, fit in fits.items()}
