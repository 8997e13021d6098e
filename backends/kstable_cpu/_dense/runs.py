"""A batch of runs on dense rows."""

import numpy as np

from kstable.backend import Runs, Totals
from kstable_cpu import _plan
from kstable_cpu._common.arrays import aligned_empty, aligned_zeros, padded, pieces, plain
from kstable_cpu._common.kernels.sums import DOUBLES, Ledger
from kstable_cpu._dense.byte_bounds import ByteLabeller
from kstable_cpu._dense.kernels import totals
from kstable_cpu._dense.labeller import Labeller
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._dense.trial import screen_for, seeding_screen
from kstable_cpu._dense.yinyang import YinyangLabeller
from kstable_cpu._toolchain.signatures import Buffer


class CpuRuns(Runs):
    def __init__(self, data: CpuTable, n_runs: int, k: int, weights: Buffer | None) -> None:
        self._data = data
        self._k = k
        strategy = data.strategies.chosen(k, n_runs)
        self.labeller: Labeller
        if strategy.byte_bounds and seeding_screen(data, k).as_bytes:
            self.labeller = ByteLabeller(data, n_runs, k)
        elif strategy.bounds == "yinyang":
            self.labeller = YinyangLabeller(data, n_runs, k, screen_for, bounded=True)
        else:
            self.labeller = Labeller(data, n_runs, k, group_size=strategy.group_size)
        # The runs of the last tally and its totals, which hold until a row moves.
        self._last: tuple[Buffer, Totals] | None = None
        self.row_weights = np.empty((1, 0)) if weights is None else plain(weights, np.float64)
        self._ledger = Ledger(
            sums=aligned_empty((n_runs, k, 2, padded(data.d, DOUBLES)), np.float64),
            weights=aligned_zeros((n_runs, k, totals.WEIGHT_SLOTS), np.float64),
            peaks=np.zeros((n_runs, k, 2)),
            row_weights=self.row_weights,
            exact=weights is None and data.values.itemsize == 1,
        )

    def prepare_for_moves(self) -> None:
        """Change to bounds that are renewed in bytes, if the moves gain from those."""
        old = self.labeller
        if isinstance(old, ByteLabeller) or not old.strategy.byte_moves:
            return
        if old.strategy.bounds == "elkan" or seeding_screen(self._data, self._k).as_bytes:
            self.labeller = ByteLabeller(self._data, len(old.state.labels), self._k)
            self.labeller.state.labels[:] = old.state.labels

    def assign(self, centers: Buffer, active: Buffer) -> Totals:
        active = active.astype(np.int64)
        self.labeller.relabel(centers, active)
        return self.tally(active)

    def move(self, active: Buffer, rows: Buffer, clusters: Buffer) -> Totals:
        self.labeller.state.n_moves[active] = 0
        moving = clusters >= 0
        for a in np.flatnonzero(moving.any(axis=1)):
            self.labeller.move(active[a], rows[a, moving[a]], clusters[a, moving[a]])
        return self.tally(active.astype(np.int64))

    def labels(self, active: Buffer) -> Buffer:
        return self.labeller.state.labels[active, : self._data.n]

    def remainders(self, active: Buffer) -> tuple[Buffer, Buffer]:
        sums = self._ledger.sums[active, ..., : self._data.d]
        return _remainder(sums), _remainder(self._ledger.weights[active])

    def tally(self, active: Buffer) -> Totals:
        """Record in the ledger the moves that the state lists."""
        data = self._data
        state = self.labeller.state
        moved = state.n_moves[active].sum(axis=1)
        if self._last and not moved.any() and np.array_equal(active, self._last[0]):
            return self._last[1]._replace(moved=moved)
        sums = np.empty((active.size, self._k, data.d))
        weights = np.empty((active.size, self._k))
        cycles = int(moved.sum()) * (_plan.MOVE_CYCLES + 2 * data.d) + 2 * sums.size
        # Every part of a run reads all its moves, so runs are cut only to occupy idle threads.
        parts = min(self._k, pieces(data.threads.count_for(cycles), active.size))
        data.threads.run(
            totals.tally,
            data.values,
            state,
            self._ledger,
            active,
            parts,
            sums,
            weights,
            n_tasks=active.size * parts,
            cycles=cycles,
        )
        self._last = active, Totals(sums=sums, weights=weights, moved=moved)
        return self._last[1]


def _remainder(pairs: Buffer) -> Buffer:
    """What is lost when a rounded total and its error, along the third axis, are added."""
    rounded = pairs[:, :, 0]
    error = pairs[:, :, 1]
    return np.asarray(error - ((rounded + error) - rounded))
