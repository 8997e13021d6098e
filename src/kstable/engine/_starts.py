"""Where runs begin. Every draw is made on the host, so backends cannot change it."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, TypeAlias

import numpy as np

from kstable.backend import Array, Data, HostArray
from kstable.engine._loading import as_centers
from kstable.engine._progress import Progress

Starts: TypeAlias = Callable[[Data, int, range, HostArray | None, Progress], Array]
"""From the data, k, a batch's run numbers and its weights to its (B, k, d) first centres."""

Streams: TypeAlias = Callable[[int], np.random.Generator | np.random.RandomState]
"""From a run's number to its random stream."""


def given(centers: Callable[[int], Any]) -> Starts:
    """Start each run from ``centers(run)``."""

    def starts(data: Data, k: int, runs: range, weights: Any, progress: Progress) -> Array:
        return data.pack(np.stack([as_centers(centers(run), k, data, "init") for run in runs]))

    return starts


def random_rows(streams: Streams) -> Starts:
    """Start from k different rows, drawn in proportion to their weights."""

    def draw(run: int, n: int, k: int, weights: HostArray | None) -> HostArray:
        stream = streams(run)
        if weights is None and isinstance(stream, np.random.Generator):
            return stream.choice(n, k, replace=False)
        # From a RandomState, this is the draw that scikit-learn makes.
        shares = np.full(n, 1 / n) if weights is None else weights / weights.sum()
        size = min(k, int(np.count_nonzero(shares)))
        return np.resize(stream.choice(n, size, replace=False, p=shares), k)

    def starts(
        data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        each = zip(runs, _by_run(weights, len(runs)), strict=True)
        return _rows_as_centers(data, np.stack([draw(run, data.n, k, w) for run, w in each]))

    return starts


def plus_plus(streams: Streams) -> Starts:
    """Greedy k-means++: each seed is the best of 2 + ln k rows drawn by squared distance."""

    def starts(
        data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        parts, step = [], len(runs) if weights is None or len(weights) == 1 else 1
        for first in range(0, len(runs), step):
            if (sketch := data.sketch(k, None if weights is None else weights[first])) is None:
                return drawn(data, k, runs, weights, progress)
            with closing(sketch[0]) as small:
                own = drawn(small, k, runs[first : first + step], sketch[1][None], progress)
                parts.append(small.unpack(own))
        return data.pack(np.concatenate(parts))

    def drawn(
        data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        trials = 2 + int(math.log(k))
        uniforms = np.stack([streams(run).random(1 + (k - 1) * trials) for run in runs])
        seeds = np.empty((len(runs), k), dtype=np.int64)
        each = zip(uniforms[:, 0], _by_run(weights, len(runs)), strict=True)
        seeds[:, 0] = [_weighted_row(uniform, data.n, w) for uniform, w in each]
        seeding = data.seeding(seeds[:, 0], None if weights is None else data.asarray(weights))
        for j in range(1, k):
            rows = seeding.extend(uniforms[:, 1 + (j - 1) * trials : 1 + j * trials])
            # Once every row of positive weight is a seed, the rest repeat the first.
            seeds[:, j] = np.where(rows >= 0, rows, seeds[:, 0])
            progress.show(f"seed {j + 1} of {k}")
        return _rows_as_centers(data, seeds)

    return starts


def first_by(first: Starts, others: Starts) -> Starts:
    """Run 0 starts in a way of its own."""

    def starts(data: Data, k: int, runs: range, weights: Any, progress: Progress) -> Array:
        parts = [(first, runs[:1]), (others, runs[1:])] if 0 in runs else [(others, runs)]
        return data.xp.concat([way(data, k, own, weights, progress) for way, own in parts if own])

    return starts


DRAWN = {"k-means++": plus_plus, "random": random_rows}


def _by_run(weights: HostArray | None, n_runs: int) -> Sequence[HostArray | None]:
    if weights is None:
        return [None] * n_runs
    return list(np.broadcast_to(weights, (n_runs, weights.shape[1])))


def _weighted_row(uniform: float, n: int, weights: HostArray | None) -> int:
    if weights is None:
        return int(uniform * n)
    running = np.cumsum(weights)
    return int(np.searchsorted(running, uniform * running[-1], side="right"))


def _rows_as_centers(data: Data, rows: HostArray) -> Array:
    return data.xp.reshape(data.take(rows.ravel()), (*rows.shape, -1))
