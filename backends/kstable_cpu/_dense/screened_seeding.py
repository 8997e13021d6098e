"""Measuring the candidates of k-means++ on the rows that a screen leaves open."""

from functools import cache

import numpy as np

from kstable.backend import Seeding
from kstable_cpu._common.arrays import aligned_zeros, padded, pieces
from kstable_cpu._dense.allocation import new_centers, new_meeting, new_scratch
from kstable_cpu._dense.kernels import seeding
from kstable_cpu._dense.kernels.seeding import SPAN
from kstable_cpu._dense.labeller import adopt_centers
from kstable_cpu._dense.screens import Screen, tiled
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._plan import Strategy
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import LANES, PANEL, TILE

_GAIN_MARGIN = 2.0**-18  # covers a gain's float32 products and sums
_UNDERFLOW = 2.0**-58  # covers a row whose weight underflows in float32
_WHOLE_PANEL = -1 if PANEL == 64 else 2**PANEL - 1  # a bit for each of its rows


class Screened:
    """A `seeding.Measurer` for any table. Without a ``screen``, rows are screened in float32."""

    def __init__(
        self, data: CpuTable, costs: seeding.Costs, strategy: Strategy, screen: Screen | None = None
    ) -> None:
        d = data.d
        self._table = data
        self._costs = costs
        self._strategy = strategy
        self._screen = screen
        self._runs = np.arange(len(costs.closest), dtype=np.int64)
        self._n_chunks = pieces(data.n, costs.chunk)
        self._scratch = cache(
            lambda thread, count: (
                new_scratch(PANEL, count, d),
                aligned_zeros((count, 2, LANES), np.float32),
            )
        )
        self._meetings = cache(lambda thread: new_meeting(SPAN))

    def begin(self, rows: Buffer) -> None:
        every_row = np.full((rows.size, 1, self._costs.closest.shape[1] // PANEL), _WHOLE_PANEL)
        self._measure(self._table.take(rows[:, None]), every_row, self._runs, 0, keep=True)

    def add_best(self, rows: Buffer) -> tuple[Buffer, Buffer]:
        candidates = self._table.take(rows)
        if self._screen is None:
            nearer, gains = self._screen_in_float32(candidates)
        else:
            nearer, gains = self._screen_quantized(self._screen, rows, candidates)
        choice = Seeding.choose(gains)
        return choice, self._measure(candidates, nearer, self._runs, choice, keep=True)

    def _screen_in_float32(self, candidates: Buffer) -> tuple[Buffer, Buffer]:
        """The rows that each candidate may be nearer to, and gains that tell which is the best."""
        data = self._table
        n_runs, trials, _ = candidates.shape
        rows = data.rows_for(n_runs, self._strategy)
        centers = new_centers(1, n_runs * trials, *data.frame)
        adopt_centers(data, rows, centers, candidates.reshape(1, -1, data.d), self._runs[:1])
        nearer = np.empty((n_runs, trials, padded(data.n, SPAN) // PANEL), dtype=np.int64)
        bounds = np.zeros((self._n_chunks, n_runs, trials, 2))
        data.threads.run(
            seeding.screen,
            rows,
            centers,
            self._costs,
            nearer,
            bounds,
            n_tasks=self._n_chunks,
            cycles=data.cycles(1, n_runs * trials),
            scratch=lambda thread: self._scratch(thread, n_runs * trials),
        )
        low, high = np.moveaxis(bounds.sum(axis=0), 2, 0)
        contending = high * (1 + _GAIN_MARGIN) + data.n * _UNDERFLOW >= low.max(
            axis=1, keepdims=True
        )
        # Only where the bounds leave more than one candidate does the choice need exact gains.
        gains = contending.astype(np.float64)
        runs, close = np.nonzero(contending & (contending.sum(axis=1, keepdims=True) > 1))
        if runs.size:
            gains[runs, close] = self._measure(candidates, nearer, runs, close, keep=False)
        return nearer, gains

    def _screen_quantized(
        self, screen: Screen, numbers: Buffer, candidates: Buffer
    ) -> tuple[Buffer, Buffer]:
        """The same by quantised rows, against tiles of all the runs' candidates."""
        data = self._table
        n_runs, trials = numbers.shape
        length = self._costs.closest.shape[1]
        chunk = self._costs.chunk
        rows = data.plain_rows
        drawn = data.values[numbers.ravel()]
        points = screen.points(rows._replace(values=drawn, source=drawn), len(drawn), data.threads)
        lanes = np.full(padded(numbers.size, TILE), -1, np.int32)
        lanes[: numbers.size] = np.arange(numbers.size)
        tiles = tiled({0: points}, lanes[None], data.threads)
        nearer = np.zeros((n_runs, trials, length // PANEL), np.int64)
        gains = np.zeros((length // SPAN, n_runs, trials))
        square_scale = data.frame[1] ** 2
        slabs = screen.slabs(
            rows,
            data.threads,
            chunk=chunk,
            budget=self._strategy.quantized_budget,
            slab_bytes=self._strategy.slab_bytes,
        )
        for slab in slabs:
            data.threads.run(
                seeding.screen_quantized,
                data.values,
                slab,
                tiles,
                candidates,
                square_scale,
                self._costs,
                nearer,
                gains,
                n_tasks=pieces(len(slab.facts), chunk),
                cycles=len(slab.facts) * lanes.size * screen.cycles,
                scratch=self._meetings,
            )
        return nearer, gains.sum(axis=0)

    def _measure(
        self, candidates: Buffer, nearer: Buffer, runs: Buffer, trials: Buffer | int, *, keep: bool
    ) -> Buffer:
        """The exact gains of those runs' candidates. ``keep`` makes them seeds."""
        data = self._table
        pairs = np.stack(np.broadcast_arrays(runs, trials), axis=1).astype(np.int64)
        gains = np.empty((len(pairs), self._costs.spans.shape[1]))
        data.threads.run(
            seeding.measure,
            data.values,
            candidates,
            self._costs,
            nearer,
            pairs,
            keep,
            gains,
            n_tasks=len(pairs) * self._n_chunks,
            cycles=data.cycles(len(pairs), 1),
        )
        return np.asarray(gains.sum(axis=1))
