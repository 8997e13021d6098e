"""The steps of k-means on CSR rows."""

from collections.abc import Callable

import numpy as np

from kstable.backend import Hartigan, Runs, Seeding, Totals
from kstable_cpu._common.arrays import plain
from kstable_cpu._sparse.kernels import hamerly
from kstable_cpu._sparse.kernels.csr import Transposed
from kstable_cpu._sparse.kernels.hamerly import Labels, Moves
from kstable_cpu._sparse.kernels.sums import LOST, ROUNDED, Ledger, tally
from kstable_cpu._sparse.table import CsrTable
from kstable_cpu._toolchain.signatures import Buffer

_VOID = np.inf, 0  # bounds


class _Labeller:
    def __init__(self, data: CsrTable, n_runs: int, k: int) -> None:
        self.data = data
        self.centers = data.new_centers(n_runs, k)
        labels = np.full((n_runs, data.n), -1, np.int32)
        bounds = np.empty((n_runs, data.n, 2))
        bounds[..., 0], bounds[..., 1] = _VOID
        self.state = Labels(labels=labels, bounds=bounds, chunk=data.chunk(n_runs, k))

    def follow(
        self, kernel: Callable[..., None], centers: Buffer, active: Buffer, *more: object
    ) -> None:
        """Take in new centres, and run a kernel that brings every row's bounds up to them."""
        data = self.data
        state = self.state
        data.adopt(self.centers, centers, active)
        n_tasks = active.size * -(-data.n // state.chunk)
        data.launch(kernel, n_tasks, active.size, self.centers, state, active, *more)


class CsrRuns(Runs):
    def __init__(self, data: CsrTable, n_runs: int, k: int, weights: Buffer | None) -> None:
        self._data = data
        self.labeller = _Labeller(data, n_runs, k)
        self.ledger = Ledger(
            slots=np.zeros((n_runs, k, data.n_slots + 1, 3)),
            peaks=np.zeros((n_runs, k, 2)),
            recorded=self.labeller.state.labels.copy(),
            weights=np.empty((1, 0)) if weights is None else plain(weights, np.float64),
            votes=data.votes,
        )

    def assign(self, centers: Buffer, active: Buffer) -> Totals:
        self.labeller.follow(hamerly.relabel, centers, active := active.astype(np.int64))
        return self.tally(active)

    def move(self, active: Buffer, rows: Buffer, clusters: Buffer) -> Totals:
        state = self.labeller.state
        moving = clusters >= 0
        cells = active[np.nonzero(moving)[0]], rows[moving]
        state.labels[cells] = clusters[moving]
        state.bounds[cells] = _VOID
        return self.tally(active.astype(np.int64))

    def labels(self, active: Buffer) -> Buffer:
        return self.labeller.state.labels[active]

    def remainders(self, active: Buffer) -> tuple[Buffer, Buffer]:
        rounded, lost = (self.ledger.slots[active, ..., part] for part in (ROUNDED, LOST))
        left = lost - ((rounded + lost) - rounded)
        return left[..., :-1], left[..., -1]

    def tally(self, active: Buffer) -> Totals:
        data = self._data
        ledger = self.ledger
        labels = self.labeller.state.labels
        now = labels[active]
        k = ledger.slots.shape[1]
        moved = np.count_nonzero(now != ledger.recorded[active], axis=1)
        sums = np.empty((active.size, k, data.n_slots))
        cycles = 30 * moved.sum() * data.matrix.columns.size / data.n + 4 * sums.size
        in_cache = ledger.slots[0].nbytes // 2**19  # parts, so that each one's slots stay there
        parts = min(k, max(in_cache, -(-data.threads.count_for(cycles) // active.size)))
        given = data.matrix, labels, ledger, active, parts, sums
        data.threads.run(tally, *given, n_tasks=active.size * parts, cycles=cycles)
        ledger.recorded[active] = now
        return Totals(sums=sums, weights=ledger.slots[active, :, -1, :2].sum(axis=-1), moved=moved)


class CsrHartigan(Hartigan):
    def __init__(self, data: CsrTable, runs: CsrRuns) -> None:
        self._table = data
        self._batch = runs

    def _find(self, totals: Totals, active: Buffer) -> Moves:
        data = self._table
        batch = self._batch
        gaining = np.zeros((active.size, data.n), np.bool_)
        moves = Moves(weights=batch.ledger.weights, sizes=totals.weights.copy(), gaining=gaining)
        batch.labeller.follow(hamerly.find, data.metric.kernels.centers(np, totals), active, moves)
        return moves

    def candidates(self, totals: Totals, active: Buffer) -> list[tuple[Buffer, ...]]:
        moves = self._find(totals, active.astype(np.int64))
        labels = self._batch.labeller.state.labels
        weights = moves.weights if moves.weights.size else np.ones((1, self._table.n))
        each = zip(active, map(np.flatnonzero, moves.gaining), strict=True)
        return [(rows, labels[run, rows], weights[run % len(weights), rows]) for run, rows in each]

    def round(self, totals: Totals, active: Buffer) -> Totals:
        labeller = self._batch.labeller
        moves = self._find(totals, active := active.astype(np.int64))
        if moves.gaining.any():
            copy = Transposed(*(part[active] for part in labeller.centers))
            given = copy, labeller.state, active, moves
            self._table.launch(hamerly.retry, active.size, active.size, *given)
        return self._batch.tally(active)


class CsrSeeding(Seeding):
    """One pass measures all the candidates for a seed."""

    _data: CsrTable

    _tried: tuple[Buffer, Buffer] | None = None

    def gains(self, candidates: Buffer) -> Buffer:
        seeds = self._data.take(candidates.ravel()).reshape(*candidates.shape, -1)
        costs = self._data.measured(seeds, None)
        closest = self._closest[:, None]
        if self._weights is not None:
            costs *= self._weights[:, None]
        self._tried = candidates, np.minimum(costs, closest, out=costs)
        return np.asarray((closest - costs).sum(axis=2))

    def lowered(self, costs: Buffer, rows: Buffer) -> Buffer:
        if self._tried is None:
            return np.asarray(super().lowered(costs, rows))
        candidates, lowered = self._tried
        return np.asarray(
            lowered[np.arange(rows.size), (candidates == rows[:, None]).argmax(axis=1)]
        )


class CsrData(CsrTable):
    def run_bytes(self, k: int) -> int:
        return 112 * self.n + 40 * k * self.n_slots + 40 * (k + 4) * self.d

    def start(self, n_runs: int, k: int, weights: Buffer | None) -> Runs:
        return CsrRuns(self, n_runs, k, weights)

    def seeding(self, first: Buffer, weights: Buffer | None) -> Seeding:
        return CsrSeeding(self, first, weights)

    def hartigan(self, runs: Runs, weights: Buffer | None) -> Hartigan:
        assert isinstance(runs, CsrRuns)
        return CsrHartigan(self, runs)

    def nearest(self, centers: Buffer) -> Buffer:
        labeller = _Labeller(self, *centers.shape[:2])
        labeller.follow(hamerly.relabel, centers, np.arange(len(centers)))
        return labeller.state.labels
