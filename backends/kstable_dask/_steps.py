"""What is done on each shard, and how the shards' results are merged. All are small."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import HostArray, Totals, farthest_first, host_rows, is_sparse, to_host
from kstable_dask import _votes
from kstable_dask._shard import BatchHistory, RunHistory, Shard, State


class Sum(NamedTuple):
    """A total and its rounding errors, so that it does not depend on how the rows were cut."""

    rounded: HostArray
    lost: Any = 0

    def plus(self, other: "Sum") -> "Sum":
        total = self.rounded + other.rounded
        share = total - self.rounded  # Knuth's two-sum
        lost = (self.rounded - (total - share)) + (other.rounded - share)
        return Sum(total, self.lost + other.lost + lost)

    def value(self) -> HostArray:
        return np.asarray(self.rounded + self.lost)


def added(parts: list[tuple[Sum, ...]]) -> tuple[Sum, ...]:
    return tuple(reduce(Sum.plus, field) for field in zip(*parts, strict=True))


def joined(parts: list[tuple[HostArray, ...]]) -> tuple[HostArray, ...]:
    return tuple(map(_stacked, zip(*parts, strict=True)))


def _stacked(parts: tuple[Any, ...]) -> Any:
    if not is_sparse(parts[0]):
        return np.concatenate(parts)
    from scipy.sparse import vstack

    return vstack(parts, format="csr")


def joined_candidates(parts: list[tuple[HostArray, ...]], most: int) -> tuple[HostArray, ...]:
    """The first ``most`` of each run."""
    owners = (found := joined(parts))[0]
    if owners.size <= most:
        return found
    kept = np.concatenate([np.flatnonzero(owners == a)[:most] for a in np.unique(owners)])
    return tuple(field[kept] for field in found)


def joined_farthest(parts: list[tuple[HostArray, ...]], count: int, d: int) -> tuple[Any, ...]:
    rows, distances = joined(parts)
    order = np.argsort(rows)
    places, found = farthest_first(np, "cpu", distances[order], count, d)
    return rows[order[places]], found


def largest(shard: Shard, _: None) -> float:
    return shard.data.largest


def code_counts(shard: Shard, _: None, *, metric: Any) -> tuple[Sum]:
    n = len(shard.rows)
    return (Sum(_votes.counted(to_host(shard.rows), metric, np.zeros(n), np.ones(n), 1)[0]),)


def take(shard: Shard, _: None, *, rows: HostArray) -> tuple[HostArray]:
    return (host_rows(shard.rows, rows - shard.first),)


def nearest(shard: Shard, _: None, *, centers: HostArray) -> HostArray:
    return to_host(shard.data.nearest(shard.data.pack(centers)))


def distances(shard: Shard, labels: HostArray, *, centers: HostArray) -> HostArray:
    data = shard.data
    placed_labels = data.xp.asarray(np.array(labels, np.int32), device=data.device)
    return to_host(data.distances(data.pack(centers), placed_labels))


def labels(shard: Shard, _: None, *, centers: HostArray, trails: list[RunHistory]) -> HostArray:
    """Those that the histories lead to. It needs no state, so it serves after the fit too."""
    found = nearest(shard, None, centers=centers).copy()
    for out, history in zip(found, trails, strict=True):
        history = history.within(slice(shard.first, shard.first + len(out)))
        out[history.rows] = history.clusters
    return found


def assign(
    shard: Shard, weights: Any, *, past: BatchHistory, centers: HostArray
) -> tuple[Sum, ...]:
    with shard.resumed(past, weights) as state:
        return _booked(state, past, state.runs.assign(shard.data.pack(centers), past.active))


def move(
    shard: Shard, weights: Any, *, past: BatchHistory, rows: HostArray, clusters: HostArray
) -> tuple[Sum, ...]:
    with shard.resumed(past, weights) as state:
        return _booked(state, past, state.runs.move(past.active, rows, clusters))


def _booked(state: State, past: BatchHistory, totals: Totals) -> tuple[Sum, ...]:
    state.steps[past.active] += 1
    return tuple(map(Sum, map(to_host, totals), (*state.runs.remainders(past.active), 0)))


def inertia(shard: Shard, weights: Any, *, past: BatchHistory, centers: HostArray) -> tuple[Sum]:
    with shard.resumed(past, weights) as state:
        return (Sum(shard.data.inertia(state.runs, shard.data.pack(centers), state.weights)),)


def farthest(
    shard: Shard, weights: Any, *, past: BatchHistory, centers: HostArray, count: int
) -> tuple[HostArray, ...]:
    with shard.resumed(past, weights) as state:
        data = shard.data
        run = int(past.active[0])
        rows, found = data.farthest(state.runs, run, data.pack(centers), state.weights, count)
        return rows + shard.first, found


def candidates(
    shard: Shard, weights: Any, *, past: BatchHistory, totals: Totals, most: int
) -> tuple[HostArray, ...]:
    """Of the rows that may gain by a move: each one's run, number, label, weight and values."""
    with shard.resumed(past, weights) as state:
        data = shard.data
        placed_totals = Totals(*map(data.asarray, totals))
        found = data.hartigan(state.runs, state.weights).candidates(placed_totals, past.active)
        found = [tuple(field[:most] for field in run) for run in found]
        owners = np.repeat(np.arange(len(found)), [len(run[0]) for run in found])
        rows, known, sizes = joined(found)
        return owners, rows + shard.first, known, sizes, host_rows(shard.rows, rows)
