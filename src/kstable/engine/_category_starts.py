"""Starts that are made for categories."""

import numpy as np

from kstable.backend import Array, Data, HostArray, to_host
from kstable.engine._progress import Progress
from kstable.engine._starts import Starts, Streams

_BLOCK = 2**20  # cells that are counted at once


def huang(streams: Streams) -> Starts:
    """Huang (1998): each column's value is drawn by its frequency, and the nearest row is taken."""

    def seeds(data: Data, k: int, run: int, weights: HostArray) -> HostArray:
        stream, rows = streams(run), list[int]()
        drawn = stream.choice(data.n, min(data.n, 256), p=weights / weights.sum())
        values, labels = data.unpack(data.take(drawn)), _first_labels(data)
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
        own = np.ones(data.n) if weights is None else weights[0]
        return data.xp.stack([data.take(seeds(data, k, run, own)) for run in runs])

    return starts


def _first_labels(data: Data) -> Array:
    return data.xp.zeros((1, data.n), dtype=data.xp.int32, device=data.device)


def cao(codes: Array, levels: int) -> Starts:
    """Cao, Liang and Bai (2009): the densest row, then those of most density times distance."""

    def starts(
        data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        own = np.ones(data.n) if weights is None else weights[0]
        density = _density(codes, levels, own) * (own > 0)
        labels = _first_labels(data)
        rows, closest = [int(density.argmax())], np.full(data.n, np.inf)
        while len(rows) < k:
            newest = data.take(np.array(rows[-1:]))[None, ...]
            closest = np.minimum(closest, to_host(data.distances(newest, labels))[0])
            rows.append(int((density * closest).argmax()))
        return data.take(np.array(rows))[None, ...]

    return starts


def _density(codes: Array, levels: int, weights: HostArray) -> HostArray:
    """For each row, the weight of the rows that share its value, added over the columns."""
    n, d = codes.shape
    density, step = np.zeros(n), max(1, _BLOCK // max(n, levels))
    for first in range(0, d, step):
        block = to_host(codes[:, first : min(first + step, d)])
        there = (block >= 0) & (block < levels)
        cells = np.where(there, block, 0).astype(np.int64) + levels * np.arange(block.shape[1])
        counts = np.bincount(cells.ravel(), (there * weights[:, None]).ravel())
        density += (counts[cells] * there).sum(axis=1)
    return density
