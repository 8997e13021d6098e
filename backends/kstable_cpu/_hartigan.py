"""Hartigan's moves on the CPU."""

from typing import TYPE_CHECKING

import numpy as np

from kstable.backend import Hartigan, Totals, tie_tolerance
from kstable_cpu._kernels import retry, suspects
from kstable_cpu._kernels.layout import Buffer
from kstable_cpu._runs import CpuRuns

if TYPE_CHECKING:
    from kstable_cpu._data import CpuData


class CpuHartigan(Hartigan):
    def __init__(self, data: "CpuData", runs: CpuRuns) -> None:
        self._cpu, self._batch = data, runs
        self._odds = suspects.Odds(*np.ones((3, *runs.labeller.centers.reach.shape), np.float32))
        self._heaviest = float(runs.row_weights.max(initial=0)) or 1.0

    def round(self, totals: Totals, active: Buffer) -> Totals:
        data, labeller, active = self._cpu, self._batch.labeller, active.astype(np.int64)
        sums, sizes = totals[:2]
        centers = sums / np.where(sizes > 0, sizes, 1)[..., None]
        labeller.adopt(centers, active)
        self._set_odds(sizes, active)
        labeller.launch(suspects.find, active, self._odds)
        k = sizes.shape[1]
        data.team.run(
            retry.retry,
            active.size,
            int(labeller.state.n_moves[active].sum()) * (k + 4) * (30 + data.d),
            *(data.values, labeller.state, active, self._batch.row_weights, sums.copy()),
            *(sizes.repeat(2, axis=0), centers.repeat(2, axis=0), tie_tolerance(data.d)),
            scratch=lambda thread: np.empty(k),
        )
        return self._batch.tally(active)

    def _set_odds(self, sizes: Buffer, active: Buffer) -> None:
        k, odds, spare = sizes.shape[1], self._odds, 1 + 2.0**-19
        join = np.sqrt(sizes / (sizes + self._heaviest)) / spare
        # A row that is nearly all of its cluster's weight stays, which caps the factor.
        rest = np.maximum(sizes - self._heaviest, sizes * 2.0**-41)
        leave = np.sqrt(np.divide(sizes, rest, out=np.ones_like(sizes), where=rest > 0)) * spare
        # It cannot gain if its gap is over (leave / join - 1) times its own distance. The floor
        # leaves the slack above every real key, and below the infinite keys of the padding.
        ratio = leave / np.maximum(join.min(axis=1, keepdims=True), 2.0**-60)
        limit = self._batch.labeller.centers.reach[active, :k] + (ratio - 1) * self._cpu.diameter
        odds.join[active, :k], odds.leave[active, :k] = join, leave
        odds.limit[active, :k] = limit * spare
