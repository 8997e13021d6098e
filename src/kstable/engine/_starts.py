"""Where runs begin. Every draw is made on the host, so backends cannot change it."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from kstable.backend import Array, Data, HostArray
from kstable.engine import _bulk_draws
from kstable.engine._loading import as_centers
from kstable.engine._progress import Progress
from kstable.inputs._seed import Seed

_BULK_FROM_RUNS = 16
_BULK_UP_TO_K = 64  # NumPy leaves Floyd's sampling only for more than 200 rows

Starts: TypeAlias = Callable[[Data, int, range, HostArray | None, Progress], Array]
"""From the data, k, a batch's run numbers and its weights to its (B, k, d) first centres."""

Streams: TypeAlias = Callable[[int], np.random.Generator | np.random.RandomState]
"""From a run's number to its random stream."""


@dataclass(frozen=True)
class Given:
    """Start each run from ``centers(run)``."""

    centers: Callable[[int], Any]

    def __call__(
        self, data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        return data.pack(np.stack([as_centers(self.centers(run), k, data, "init") for run in runs]))


@dataclass(frozen=True)
class RandomRows:
    """Start from k different rows, drawn in proportion to their weights."""

    streams: Streams

    def __call__(
        self, data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        return _rows_as_centers(data, self.rows(data.n, k, runs, weights))

    def rows(self, n: int, k: int, runs: range, weights: HostArray | None) -> HostArray:
        """(B, k)."""
        by_run = _by_run(weights, len(runs))
        rows = np.empty((len(runs), k), np.int64)
        known = np.zeros(len(runs), bool)
        if isinstance(self.streams, Seed) and k <= _BULK_UP_TO_K and len(runs) >= _BULK_FROM_RUNS:
            words = _bulk_draws.first_words(self.streams, runs, k)
            if weights is None:
                rows, known = _bulk_draws.distinct_rows(words, n)
            else:
                rows, known = _bulk_draws.weighted_rows(words, weights)
            first = int(known.argmax())
            known &= np.array_equal(rows[first], self._draw(runs[first], n, k, by_run[first]))
        for place in np.flatnonzero(~known).tolist():
            rows[place] = self._draw(runs[place], n, k, by_run[place])
        return rows

    def _draw(self, run: int, n: int, k: int, weights: HostArray | None) -> HostArray:
        stream = self.streams(run)
        if weights is None and isinstance(stream, np.random.Generator):
            return stream.choice(n, k, replace=False)
        # From a RandomState, this is the draw that scikit-learn makes.
        shares = np.full(n, 1 / n) if weights is None else weights / weights.sum()
        size = min(k, int(np.count_nonzero(shares)))
        return np.resize(stream.choice(n, size, replace=False, p=shares), k)


@dataclass(frozen=True)
class PlusPlus:
    """Greedy k-means++: each seed is the best of 2 + ln k rows drawn by squared distance."""

    streams: Streams
    pooled: bool = False
    """Whether the runs take turns at stream 0, which is quicker than making one for each."""

    def draws(
        self, n: int, k: int, runs: range, weights: HostArray | None, owners: HostArray
    ) -> tuple[HostArray, HostArray]:
        """Each run's first seed, and the (B, k - 1, trials) uniforms for the others."""
        count = 1 + (k - 1) * (trials := 2 + int(math.log(k)))
        if self.pooled:
            uniforms = self.streams(0).random((runs.stop, count))[runs.start :]
        else:
            uniforms = np.array([self.streams(run).random(count) for run in runs])
        first = (uniforms[:, 0] * n).astype(np.int64)
        for owner, running in enumerate(() if weights is None else weights.cumsum(axis=1)):
            owned = owners == owner
            first[owned] = running.searchsorted(uniforms[owned, 0] * running[-1], side="right")
        return first, uniforms[:, 1:].reshape(len(runs), k - 1, trials)

    def __call__(
        self, data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        parts = []
        step = len(runs) if weights is None or len(weights) == 1 else 1
        for first in range(0, len(runs), step):
            if (sketch := data.sketch(k, None if weights is None else weights[first])) is None:
                return self._drawn(data, k, runs, weights, progress)
            with closing(sketch[0]) as small:
                seeds = self._drawn(small, k, runs[first : first + step], sketch[1][None], progress)
                parts.append(small.unpack(seeds))
        return data.pack(np.concatenate(parts))

    def _drawn(
        self, data: Data, k: int, runs: range, weights: HostArray | None, progress: Progress
    ) -> Array:
        owners = np.arange(len(runs)) % (1 if weights is None else len(weights))
        seeds = np.empty((len(runs), k), dtype=np.int64)
        seeds[:, 0], uniforms = self.draws(data.n, k, runs, weights, owners)
        seeding = data.seeding(seeds[:, 0], None if weights is None else data.asarray(weights))
        rows = seeding.extend_by(uniforms, lambda made: progress.show(f"seed {made + 1} of {k}"))
        # Once every row of positive weight is a seed, the rest repeat the first.
        seeds[:, 1:] = np.where(rows >= 0, rows, seeds[:, :1])
        return _rows_as_centers(data, seeds)


def first_by(first: Starts, others: Starts) -> Starts:
    """Run 0 starts in a way of its own."""

    def starts(data: Data, k: int, runs: range, weights: Any, progress: Progress) -> Array:
        parts = [(first, runs[:1]), (others, runs[1:])] if 0 in runs else [(others, runs)]
        return data.xp.concat(
            [way(data, k, some_runs, weights, progress) for way, some_runs in parts if some_runs]
        )

    return starts


DRAWN: dict[str, Callable[[Streams], Starts]] = {"k-means++": PlusPlus, "random": RandomRows}


def _by_run(weights: HostArray | None, n_runs: int) -> Sequence[HostArray | None]:
    if weights is None:
        return [None] * n_runs
    return list(np.broadcast_to(weights, (n_runs, weights.shape[1])))


def _rows_as_centers(data: Data, rows: HostArray) -> Array:
    return data.xp.reshape(data.take(rows.ravel()), (*rows.shape, -1))
