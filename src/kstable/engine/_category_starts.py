"""Starts that are made for categories."""

from functools import partial

import numpy as np

from kstable.backend import Array, Data, HostArray, to_host
from kstable.backend._storage import storage_of
from kstable.engine._progress import Progress
from kstable.engine._starts import Starts, Streams


def huang(streams: Streams) -> Starts:
    """Huang (1998): each column's value is drawn by its frequency, and the nearest row is taken."""

    def seeds(data: Data, k: int, run: int, weights: HostArray) -> HostArray:
        stream = streams(run)
        rows = list[int]()
        drawn = stream.choice(data.n, min(data.n, 256), p=weights / weights.sum())
        values = data.unpack(data.take(drawn))
        labels = _first_labels(data)
        for _ in range(k):
            made_up = values[stream.choice(len(values), data.d), np.arange(data.d)]
            found = to_host(data.distances(data.pack(made_up[None, None]), labels))[0]
            found = np.where(weights > 0, found, np.inf)
            found[rows] = np.inf
            rows.append(int(found.argmin()))
        return np.array(rows)

    def starts(
        data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        row_weights = np.ones(data.n) if weights is None else weights[0]
        return data.xp.stack([data.take(seeds(data, k, run, row_weights)) for run in runs])

    return starts


def _first_labels(data: Data) -> Array:
    return data.xp.zeros((1, data.n), dtype=data.xp.int32, device=data.device)


def cao(codes: Array, levels: int) -> Starts:
    """Cao, Liang and Bai (2009): the densest row, then those of most density times distance."""

    def starts(
        data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        storage = storage_of(codes)
        row_weights = None if weights is None else weights[0]
        counts = np.asarray(sum(storage.scan(codes, partial(_counts, levels, row_weights))))
        density = storage.by_row(codes, partial(_density, levels, row_weights, counts))
        rows = [int(density.argmax())]
        while len(rows) < k:  # with no state for each row, so that Dask's rows stay where they are
            seeds = data.take(np.array(rows))[None, ...]
            closest = data.distances(seeds, data.nearest(seeds))[0, :]
            rows.append(int((density * storage_of(closest).operand(closest)).argmax()))
        return data.take(np.array(rows))[None, ...]

    return starts


def _cells(
    levels: int, weights: HostArray | None, first: int, codes: HostArray
) -> tuple[HostArray, ...]:
    """Each value's place among all the columns' levels, whether it is there, and row weights."""
    there = (codes >= 0) & (codes < levels)
    cells = np.where(there, codes, 0).astype(np.int64) + levels * np.arange(codes.shape[1])
    return (
        cells,
        there,
        np.ones(len(codes)) if weights is None else weights[first : first + len(codes)],
    )


def _counts(levels: int, weights: HostArray | None, first: int, codes: HostArray) -> HostArray:
    cells, there, row_weights = _cells(levels, weights, first, codes)
    return np.bincount(
        cells.ravel(), (there * row_weights[:, None]).ravel(), levels * codes.shape[1]
    )


def _density(
    levels: int, weights: HostArray | None, counts: HostArray, first: int, codes: HostArray
) -> HostArray:
    """For each row, the weight of the rows that share its value, added over the columns."""
    cells, there, row_weights = _cells(levels, weights, first, codes)
    return np.asarray((counts[cells] * there).sum(axis=1) * (row_weights > 0))
