"""A small weighted table that stands in for all the rows while k-means++ draws its seeds.

One pass draws rows by their weights, and seeds are found among those. A second pass draws rows by
their distances to these seeds, so that a small and remote cluster is not missed. Both are priority
samples (Duffield, Lund and Thorup 2007), whose weights make every sum over rows unbiased.
"""

import math
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from kstable.backend import HostArray, host_rows, to_host
from kstable_dask import _steps
from kstable_dask._shard import Shard
from kstable_dask._table import ChunkedTable


def sketch(data: ChunkedTable, k: int, weights: HostArray | None) -> tuple[HostArray, HostArray]:
    """Some rows, in their order, and the weight that each one stands for."""
    count = max(1000, 20 * k)
    placed = data.placed(None if weights is None else weights[None])
    if data.n <= 2 * count:
        return data.rows(np.arange(data.n)), np.ones(data.n) if weights is None else to_host(
            weights
        )

    def drawn(count: int, seeds: HostArray | None, floor: float) -> tuple[HostArray, HostArray]:
        call = partial(_draw, count=count + 1, seeds=seeds, floor=floor)
        merge = partial(_highest, count=count + 1)
        priorities, sizes, sampled_weights, rows = data.chunks.fold(
            data.chunks.every(call), merge, placed
        )
        cut = priorities.min() if len(sizes) > count else 0
        kept = priorities > cut
        return rows[kept], (sampled_weights * np.maximum(1, cut / sizes))[kept]

    rows, shares = drawn(count, None, 1.0)
    with closing(data.local(rows)) as first:
        seeding = first.seeding(np.array([0]), None)
        stream = np.random.default_rng(0)
        picks = [seeding.extend(stream.random((1, 2 + int(math.log(k)))))[0] for _ in range(1, k)]
        seeds = first.take(np.array([0, *picks]).clip(0))[None]
        mean = np.average(first.distances(seeds, first.nearest(seeds))[0], weights=shares)
        seeds = first.unpack(seeds)
    return drawn(2 * count, seeds, float(mean) or 2.0**-80 * data.largest**2 or 2.0**-80)


def _draw(
    shard: Shard, weights: Any, *, count: int, seeds: HostArray | None, floor: float
) -> tuple[HostArray, ...]:
    n = shard.rows.shape[0]
    row_weights = np.ones(n) if weights is None else weights[0].astype(np.float64)
    # A row's draw depends on its number alone, so the chunks' lengths change nothing.
    stream = np.random.Generator(np.random.PCG64(count).advance(shard.first))
    sizes = row_weights.copy()
    if seeds is not None:
        data = shard.data
        centers = shard.data.pack(seeds)
        sizes *= 1 + to_host(data.distances(centers, data.nearest(centers)))[0] / floor
    priorities = sizes / (1 - stream.random(n))
    rows = _top(priorities, count)
    return priorities[rows], sizes[rows], row_weights[rows], host_rows(shard.rows, rows)


def _top(priorities: HostArray, count: int) -> HostArray:
    rows = np.sort(np.argpartition(-priorities, min(count, len(priorities)) - 1)[:count])
    return np.asarray(rows[priorities[rows] > 0])


def _highest(parts: list[tuple[HostArray, ...]], count: int) -> tuple[HostArray, ...]:
    found = _steps.joined(parts)
    rows = _top(found[0], count) if len(found[0]) else slice(0)
    return tuple(field[rows] for field in found)
