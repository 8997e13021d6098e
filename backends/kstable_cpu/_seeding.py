"""k-means++ on the CPU."""

import math
from functools import cache

import numpy as np

from kstable.backend import Seeding
from kstable_cpu._kernels import seeding
from kstable_cpu._kernels.layout import Rows, aligned_zeros, new_centers, new_scratch, padded
from kstable_cpu._kernels.seeding import SPAN
from kstable_cpu._labeller import adopt_centers
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._native.target import PANEL, TILE
from kstable_cpu._screens import Screen, new_meeting, tiled
from kstable_cpu._table import CpuTable
from kstable_cpu._yinyang import seeding_screen, suits_codes


class CpuSeeding(Seeding):
    def __init__(self, data: CpuTable, first: Buffer, weights: Buffer | None) -> None:
        n, d, length = data.n, data.d, padded(data.n, SPAN)
        self._cpu = data
        self._runs = np.arange(first.size, dtype=np.int64)
        self._costs = seeding.Costs(
            closest=aligned_zeros((first.size, length), np.float64),
            weights=aligned_zeros((1 if weights is None else len(weights), length), np.float64),
            spans=np.zeros((first.size, length // SPAN)),
            chunk=padded(data.chunk(first.size, 8), SPAN),
        )
        self._costs.closest[:, :n] = np.inf
        self._costs.weights[:, :n] = 1 if weights is None else weights
        self._chunks = -(-n // self._costs.chunk)
        self._scratch = cache(lambda thread, trials: new_scratch(PANEL, trials, d))
        self._meetings = cache(lambda thread: new_meeting(SPAN))
        self._coded: tuple[Screen, Rows] | None = None
        every_row = np.full((first.size, 1, length // PANEL), -1 if PANEL == 64 else 2**PANEL - 1)
        self._measure(data.take(first)[:, None, :].copy(), every_row, self._runs, 0, keep=True)

    def extend(self, uniforms: Buffer) -> Buffer:
        data, runs = self._cpu, self._runs
        rows = np.empty(uniforms.shape, dtype=np.int64)
        cycles = 4 * uniforms.size * (SPAN + data.n // SPAN)
        data.threads.run(seeding.draw, runs.size, cycles, self._costs, uniforms.copy(), rows)
        candidates = data.take(rows)
        # There are 2 + ln k trials, which is all that this step knows of k.
        k, trials = int(math.exp(uniforms.shape[1] - 1.5)), uniforms.shape[1]
        if suits_codes(data, k) and trials <= TILE:
            nearer, gains = self._screen_codes(rows, candidates, k)
        else:
            nearer, gains = self._screen(candidates)
        choice = self.choose(gains)
        gained = self._measure(candidates, nearer, runs, choice, keep=True)
        return np.where(gained > 0, rows[runs, choice], -1)

    def _screen(self, candidates: Buffer) -> tuple[Buffer, Buffer]:
        """The rows that each candidate may be nearer to, and gains that tell which is the best."""
        data = self._cpu
        n_runs, trials, _ = candidates.shape
        rows = data.rows_for(n_runs)
        centers = new_centers(n_runs, trials, *data.frame)
        adopt_centers(data, rows, centers, candidates, self._runs)
        nearer = np.empty((n_runs, trials, padded(data.n, SPAN) // PANEL), dtype=np.int64)
        gains = np.zeros((n_runs, trials, 2, self._chunks))
        data.threads.run(
            seeding.screen,
            n_runs * self._chunks,
            data.cycles(n_runs, trials),
            *(rows, centers, self._costs, nearer, gains),
            scratch=lambda thread: self._scratch(thread, trials),
        )
        low, high = np.moveaxis(gains.sum(axis=3), 2, 0)
        # The factor covers the float32 products and sums, and the term weights that underflow.
        contending = high * (1 + 2.0**-18) + data.n * 2.0**-58 >= low.max(axis=1, keepdims=True)
        # Only where the bounds leave more than one candidate does the choice need exact gains.
        gains = contending.astype(np.float64)
        close = np.nonzero(contending & (contending.sum(axis=1, keepdims=True) > 1))
        if close[0].size:
            gains[close] = self._measure(candidates, nearer, close[0], close[1], keep=False)
        return nearer, gains

    def _screen_codes(self, numbers: Buffer, candidates: Buffer, k: int) -> tuple[Buffer, Buffer]:
        data, (n_runs, trials), length = self._cpu, numbers.shape, self._costs.closest.shape[1]
        if self._coded is None:
            self._coded = seeding_screen(data, k), data.plain_rows
        screen, rows = self._coded
        lanes = np.full((n_runs, TILE), -1, np.int32)
        lanes[:, :trials] = np.arange(numbers.size).reshape(numbers.shape)
        chosen = data.values[numbers.ravel()]
        coded = screen.points(
            rows._replace(values=chosen, source=chosen), numbers.size, data.threads
        )
        tiles = tiled({0: coded}, lanes.reshape(1, -1), data.threads)
        nearer = np.zeros((n_runs, trials, length // PANEL), np.int64)
        gains = np.zeros((n_runs, trials, length // SPAN))
        for slab in screen.slabs(rows, data.threads, self._costs.chunk, data.copy_budget):
            data.threads.run(
                seeding.screen_codes,
                n_runs * -(-len(slab.facts) // self._costs.chunk),
                n_runs * len(slab.facts) * TILE * screen.cycles,
                *(
                    data.values,
                    slab,
                    tiles,
                    candidates,
                    data.frame[1] ** 2,
                    self._costs,
                    nearer,
                    gains,
                ),
                scratch=self._meetings,
            )
        return nearer, gains.sum(axis=2)

    def _measure(
        self, candidates: Buffer, nearer: Buffer, runs: Buffer, trials: Buffer | int, keep: bool
    ) -> Buffer:
        data = self._cpu
        pairs = np.stack(np.broadcast_arrays(runs, trials), axis=1).astype(np.int64)
        gains = np.empty((len(pairs), self._costs.spans.shape[1]))
        data.threads.run(
            seeding.measure,
            len(pairs) * self._chunks,
            data.cycles(len(pairs), 1),
            *(data.values, candidates, self._costs, nearer, pairs, keep, gains),
        )
        return np.asarray(gains.sum(axis=1))
