"""The starts of Cao, Liang and Bai (2009): rows that are typical, and far from each other."""

import numpy as np

from kstable.backend import Array, Data, HostArray, to_host
from kstable.engine._progress import Progress
from kstable.engine._starts import Starts

_BLOCK = 2**20  # cells that are counted at once


def cao(codes: Array) -> Starts:
    """The densest row, and then each time the row with the most density times distance."""

    def starts(
        data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        own = np.ones(data.n) if weights is None else weights[0]
        density = _density(codes, data.metric.levels, own) * (own > 0)
        labels = data.xp.zeros((1, data.n), dtype=data.xp.int32, device=data.device)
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
