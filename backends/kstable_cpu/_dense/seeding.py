"""k-means++ on dense rows: drawing the candidates, and choosing how they are measured."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from kstable.backend import Seeding
from kstable_cpu._common.arrays import aligned_zeros, padded
from kstable_cpu._dense.exact_seeding import InBoxes, InIntegers
from kstable_cpu._dense.kernels.seeding import SPAN, Costs, draw
from kstable_cpu._dense.screened_seeding import Screened
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._dense.trial import seeding_screen
from kstable_cpu._plan import Strategy
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import TILE

_TYPICAL_TRIALS = 8


class Measurer(Protocol):
    """A way to make rows seeds, and to bring the `Costs` up with them."""

    def begin(self, rows: Buffer) -> None:
        """Make ``rows`` (B,) the runs' first seeds."""

    def add_best(self, rows: Buffer) -> tuple[Buffer, Buffer]:
        """Add the best of each run's ``rows`` (B, T). Returns its place, and what it gained."""


class CpuSeeding(Seeding):
    def __init__(self, data: CpuTable, first: Buffer, weights: Buffer | None) -> None:
        self._table = data
        self._strategy = data.strategies.of(_TYPICAL_TRIALS * first.size)
        self._costs = _unseeded_costs(data.n, first.size, weights, self._strategy)
        self._measurer = self._measurer_for(first.size)
        self._measurer.begin(first)

    def _measurer_for(self, passes: int) -> Measurer:
        data = self._table
        if self._strategy.box_seeding:
            return InBoxes(data, self._costs)
        if self._strategy.integer_seeding and data.has_bytes_for(passes):
            return InIntegers(data, self._costs)
        return Screened(data, self._costs, self._strategy)

    def extend_by(self, uniforms: Buffer, tick: Callable[[int], None]) -> Buffer:
        data = self._table
        n_runs, n_more, trials = uniforms.shape
        k = n_more + 1
        if data.strategies.of(k, n_runs).quantized and trials <= TILE:
            self._measurer = Screened(data, self._costs, self._strategy, seeding_screen(data, k))
        elif isinstance(self._measurer, Screened):  # so many passes may repay a copy in bytes
            self._measurer = self._measurer_for(n_runs * n_more)
        return super().extend_by(uniforms, tick)

    def extend(self, uniforms: Buffer) -> Buffer:
        data = self._table
        rows = np.empty(uniforms.shape, dtype=np.int64)
        data.threads.run(
            draw,
            self._costs,
            uniforms.copy(),
            rows,
            n_tasks=len(rows),
            cycles=4 * uniforms.size * (SPAN + data.n // SPAN),
        )
        choice, gained = self._measurer.add_best(rows)
        return np.where(gained > 0, rows[np.arange(len(rows)), choice], -1)


def _unseeded_costs(n: int, n_runs: int, weights: Buffer | None, strategy: Strategy) -> Costs:
    length = padded(n, SPAN)
    costs = Costs(
        closest=aligned_zeros((n_runs, length), np.float64),
        weights=aligned_zeros((1 if weights is None else len(weights), length), np.float64),
        spans=np.zeros((n_runs, length // SPAN)),
        chunk=padded(strategy.chunk, SPAN),
    )
    costs.closest[:, :n] = np.inf
    costs.weights[:, :n] = 1 if weights is None else weights
    return costs
