"""A batch of runs on the CPU."""

import numpy as np

from kstable.backend import Runs, Totals
from kstable_cpu._kernels.layout import aligned_zeros, count_groups, padded, plain
from kstable_cpu._kernels.sums import DOUBLES, Ledger
from kstable_cpu._kernels.sums import tally as book_moves
from kstable_cpu._labeller import Labeller
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._native.target import TILE
from kstable_cpu._table import CpuTable
from kstable_cpu._yinyang import YinyangLabeller, suits_codes

BOUNDS_BUDGET = 256 * 2**20  # for one run; a larger table may spend two bytes a value


def group_size(data: CpuTable, k: int) -> int:
    """How many centres share a lower bound: 1, or whole tiles; 0 if one bound a row is better.

    The thresholds are where the ways cross, on blobs, uniform data, images and token embeddings.
    """
    n, d = data.n, data.d
    budget = data.values.nbytes // 16 if data.mapped else max(BOUNDS_BUDGET, 2 * n * d)
    sizes = [1] if d >= 160 and 4 < k < 192 else []
    if suits_codes(data, k):
        sizes += [TILE << power for power in range(k.bit_length())]
    return next((size for size in sizes if 4 * n * count_groups(k, size) <= budget), 0)


class CpuRuns(Runs):
    def __init__(self, data: CpuTable, n_runs: int, k: int, weights: Buffer | None) -> None:
        self._data = data
        self._k = k
        if (size := group_size(data, k)) > 1:
            self.labeller: Labeller = YinyangLabeller(
                data, data.plain_rows, n_runs, k, size // TILE
            )
        else:
            self.labeller = Labeller(data, data.plain_rows, n_runs, k, size)
        self.row_weights = np.empty((1, 0)) if weights is None else plain(weights, np.float64)
        self._ledger = Ledger(
            sums=aligned_zeros((n_runs, k, 2, padded(data.d, DOUBLES)), np.float64),
            weights=np.zeros((n_runs, k, 2)),
            peaks=np.zeros((n_runs, k, 2)),
            row_weights=self.row_weights,
            exact=weights is None and data.values.itemsize == 1,
        )

    def assign(self, centers: Buffer, active: Buffer) -> Totals:
        active = active.astype(np.int64)
        self.labeller.relabel(centers, active)
        return self.tally(active)

    def move(self, active: Buffer, rows: Buffer, clusters: Buffer) -> Totals:
        self.labeller.state.n_moves[active] = 0
        for a in np.flatnonzero((moving := clusters >= 0).any(axis=1)):
            self.labeller.move(active[a], rows[a, moving[a]], clusters[a, moving[a]])
        return self.tally(active.astype(np.int64))

    def labels(self, active: Buffer) -> Buffer:
        return self.labeller.state.labels[active, : self._data.n]

    def remainders(self, active: Buffer) -> tuple[Buffer, Buffer]:
        sums, sizes = self._ledger.sums[active, ..., : self._data.d], self._ledger.weights[active]
        lost = [own[:, :, 1] - (own.sum(axis=2) - own[:, :, 0]) for own in (sums, sizes)]
        return lost[0], lost[1]

    def tally(self, active: Buffer) -> Totals:
        """Book the moves that the state lists."""
        data, state, k = self._data, self.labeller.state, self._k
        moved = state.n_moves[active].sum(axis=1)
        sums, weights = np.empty((active.size, k, data.d)), np.empty((active.size, k))
        cycles = int(moved.sum()) * (30 + 2 * data.d) + 2 * sums.size
        # Every part of a run reads all its moves, so runs are cut only to occupy idle threads.
        parts = min(k, -(-data.threads.count_for(cycles) // active.size))
        data.threads.run(
            book_moves,
            active.size * parts,
            cycles,
            *(data.values, state, self._ledger, active, parts, sums, weights),
        )
        return Totals(sums, weights, moved)
