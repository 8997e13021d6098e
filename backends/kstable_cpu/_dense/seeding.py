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
    """It measures nothing until it is asked for more seeds, whose number decides the way."""

    def __init__(self, data: CpuTable, first: Buffer, weights: Buffer | None) -> None:
        self._table = data
        self._first = first.copy()
        self._strategy = data.strategies.of(_TYPICAL_TRIALS * first.size)
        self._costs = _unseeded_costs(data.n, first.size, weights, self._strategy)
        self._measurer: Measurer | None = None

    def _begun(self, k: int, trials: int) -> Measurer:
        if self._measurer is None:
            self._measurer = self._measurer_for(k, trials)
            self._measurer.begin(self._first)
        return self._measurer

    def _measurer_for(self, k: int, trials: int) -> Measurer:
        data = self._table
        n_runs = self._first.size
        strategy = data.strategies.of(k, n_runs)
        if strategy.quantized and trials <= TILE:
            return Screened(data, self._costs, self._strategy, seeding_screen(data, k))
        if strategy.box_seeding:
            return InBoxes(data, self._costs)
        if strategy.integer_seeding and data.has_bytes_for(k * n_runs):
            return InIntegers(data, self._costs)
        return Screened(data, self._costs, self._strategy)

    def extend_by(self, uniforms: Buffer, tick: Callable[[int], None]) -> Buffer:
        _, n_more, trials = uniforms.shape
        self._begun(n_more + 1, trials)
        return super().extend_by(uniforms, tick)

    def extend(self, uniforms: Buffer) -> Buffer:
        measurer = self._begun(2, uniforms.shape[1])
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
        choice, gained = measurer.add_best(rows)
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
