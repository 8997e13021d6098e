"""Hartigan's moves on dense rows."""

import numpy as np

from kstable.backend import Hartigan, Totals, tie_tolerance
from kstable_cpu import _plan
from kstable_cpu._dense.allocation import new_factors
from kstable_cpu._dense.byte_bounds import ByteLabeller
from kstable_cpu._dense.changes import ChangeTracker
from kstable_cpu._dense.kernels import move_factors, retry
from kstable_cpu._dense.runs import CpuRuns
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._toolchain.signatures import Buffer


class CpuHartigan(Hartigan):
    def __init__(self, data: CpuTable, runs: CpuRuns) -> None:
        self._table = data
        self._batch = runs
        runs.prepare_for_moves()
        self._factors = new_factors(runs.labeller.centers)
        self._sizes = np.zeros(runs.labeller.centers.steps.shape)
        self._heaviest = float(runs.row_weights.max(initial=0)) or 1.0
        self._extremes = move_factors.Extremes(*np.full((2, *self._sizes.shape), np.inf, "f4"))
        self._n_adoptions = runs.labeller.n_adoptions
        strategy = runs.labeller.strategy
        self._tracker = None
        self._tiled: ByteLabeller | ChangeTracker | None = None
        """Whichever has the round's centres in tiles."""
        if isinstance(runs.labeller, ByteLabeller):
            self._tiled = runs.labeller
        elif strategy.quantized or strategy.bounds == "yinyang":
            self._tiled = self._tracker = ChangeTracker(data, runs.labeller, self._heaviest)

    def candidates(self, totals: Totals, active: Buffer) -> list[tuple[Buffer, ...]]:
        self._find(totals, active.astype(np.int64))
        state = self._batch.labeller.state
        weights = self._batch.row_weights
        found: list[tuple[Buffer, ...]] = []
        for run in active:
            counts = state.n_moves[run]
            firsts = np.repeat(np.arange(counts.size) * state.chunk, counts)
            slots = firsts + np.arange(firsts.size) - np.repeat(counts.cumsum() - counts, counts)
            rows = firsts + state.moves[run, slots, 0]
            row_weights = weights[run % len(weights), rows] if weights.size else np.ones(rows.size)
            found.append((rows, state.labels[run, rows], row_weights))
        return found

    def _find(self, totals: Totals, active: Buffer) -> Buffer:
        """List the candidates in the state, and return the centres."""
        data = self._table
        labeller = self._batch.labeller
        centers = totals.sums / np.where(totals.weights > 0, totals.weights, 1)[..., None]
        sizes = np.ascontiguousarray(totals.weights)
        if self._tracker:
            self._tracker.find(centers, sizes, active)
            return np.asarray(centers)
        labeller.adopt(centers, active)
        data.threads.run(
            move_factors.set_factors,
            labeller.centers,
            sizes,
            active,
            self._heaviest,
            data.radius,
            self._factors,
            n_tasks=active.size,
            cycles=centers.size,
        )
        if not labeller.state.upper.size:  # a row has only its key
            self._limit_weighted_keys(active)
        labeller.find_candidates(active, self._factors)
        return np.asarray(centers)

    def _limit_weighted_keys(self, active: Buffer) -> None:
        labeller = self._batch.labeller
        if labeller.n_adoptions != self._n_adoptions + 1:  # Lloyd's passes have left plain keys
            for extreme in self._extremes:
                extreme[:] = np.inf
        self._n_adoptions = labeller.n_adoptions
        self._table.threads.run(
            move_factors.limit_weighted_keys,
            labeller.centers,
            active,
            self._extremes,
            self._factors,
            n_tasks=active.size,
            cycles=self._sizes.size,
        )

    def round(self, totals: Totals, active: Buffer) -> Totals:
        data = self._table
        labeller = self._batch.labeller
        active = active.astype(np.int64)
        centers = self._find(totals, active)
        k = centers.shape[1]
        self._sizes[active] = totals.weights
        round_ = retry.Round(
            row_weights=self._batch.row_weights,
            sums=totals.sums.copy(),
            sizes=totals.weights.copy(),
            centers=centers,
            first_sizes=self._sizes,
            tie=tie_tolerance(data.d),
        )
        n_candidates = int(labeller.state.n_moves[active].sum())
        cycles = n_candidates * (k + 4) * (_plan.MOVE_CYCLES + data.d)
        shared = data.values, labeller.centers, labeller.state, active, round_
        if (tiled := self._tiled) and tiled.screen.kept:
            block = tiled.block
            data.threads.run(
                retry.retry_screened,
                *shared,
                tiled.screen.kept,
                tiled.tiles,
                tiled.members,
                n_tasks=active.size,
                cycles=cycles,
                scratch=lambda thread: (np.empty((3, k)), block(thread)),
            )
        else:
            data.threads.run(
                retry.retry,
                *shared,
                n_tasks=active.size,
                cycles=cycles,
                scratch=lambda thread: np.empty(k),
            )
        return self._batch.tally(active)
