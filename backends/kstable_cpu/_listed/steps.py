"""The steps of k-means on compressed rows."""

from typing import Any

import numpy as np

from kstable.backend import Data, Hartigan, Metric, Runs, Seeding, Totals
from kstable_cpu._kernels import listed_labels, listed_sums
from kstable_cpu._kernels.layout import plain
from kstable_cpu._kernels.listed import Transposed
from kstable_cpu._kernels.listed_labels import Labels, Moves
from kstable_cpu._kernels.listed_sums import LOST, ROUNDED, Ledger
from kstable_cpu._listed.table import ListedTable
from kstable_cpu._native.signatures import Buffer

_VOID = np.inf, 0  # bounds


class _Labeller:
    def __init__(self, data: ListedTable, n_runs: int, k: int) -> None:
        self.data, self.centers = data, data.new_centers(n_runs, k)
        labels, bounds = np.full((n_runs, data.n), -1, np.int32), np.empty((n_runs, data.n, 2))
        bounds[..., 0], bounds[..., 1] = _VOID
        self.state = Labels(labels, bounds, data.chunk(n_runs, k))

    def follow(self, kernel: Any, centers: Buffer, active: Buffer, *more: Any) -> None:
        """Take in new centres, and run a kernel that brings every row's bounds up to them."""
        data, state = self.data, self.state
        data.adopt(self.centers, centers, active)
        n_tasks = active.size * -(-data.n // state.chunk)
        data.launch(kernel, n_tasks, active.size, self.centers, state, active, *more)


class ListedRuns(Runs):
    def __init__(self, data: ListedTable, n_runs: int, k: int, weights: Buffer | None) -> None:
        self._data, self.labeller = data, _Labeller(data, n_runs, k)
        self.ledger = Ledger(
            slots=np.zeros((n_runs, k, data.n_slots + 1, 3)),
            peaks=np.zeros((n_runs, k, 2)),
            booked=self.labeller.state.labels.copy(),
            weights=np.empty((1, 0)) if weights is None else plain(weights, np.float64),
            votes=data.votes,
        )

    def assign(self, centers: Buffer, active: Buffer) -> Totals:
        self.labeller.follow(listed_labels.relabel, centers, active := active.astype(np.int64))
        return self.tally(active)

    def move(self, active: Buffer, rows: Buffer, clusters: Buffer) -> Totals:
        state, moving = self.labeller.state, clusters >= 0
        cells = active[np.nonzero(moving)[0]], rows[moving]
        state.labels[cells], state.bounds[cells] = clusters[moving], _VOID
        return self.tally(active.astype(np.int64))

    def labels(self, active: Buffer) -> Buffer:
        return self.labeller.state.labels[active]

    def remainders(self, active: Buffer) -> tuple[Buffer, Buffer]:
        rounded, lost = (self.ledger.slots[active, ..., own] for own in (ROUNDED, LOST))
        left = lost - ((rounded + lost) - rounded)
        return left[..., :-1], left[..., -1]

    def tally(self, active: Buffer) -> Totals:
        data, ledger, labels = self._data, self.ledger, self.labeller.state.labels
        now, k = labels[active], ledger.slots.shape[1]
        moved = np.count_nonzero(now != ledger.booked[active], axis=1)
        sums = np.empty((active.size, k, data.n_slots))
        cycles = 30 * moved.sum() * data.entries.columns.size / data.n + 4 * sums.size
        in_cache = ledger.slots[0].nbytes // 2**19  # parts, so that each one's slots stay there
        parts = min(k, max(in_cache, -(-data.threads.count_for(cycles) // active.size)))
        given = data.entries, labels, ledger, active, parts, sums
        data.threads.run(listed_sums.tally, active.size * parts, cycles, *given)
        ledger.booked[active] = now
        return Totals(sums, ledger.slots[active, :, -1, :2].sum(axis=-1), moved)


class ListedHartigan(Hartigan):
    def __init__(self, data: ListedTable, runs: ListedRuns) -> None:
        self._listed, self._batch = data, runs

    def _find(self, totals: Totals, active: Buffer) -> Moves:
        data, batch = self._listed, self._batch
        gaining = np.zeros((active.size, data.n), np.bool_)
        moves = Moves(batch.ledger.weights, totals.weights.copy(), gaining)
        batch.labeller.follow(
            listed_labels.find, data.metric.kernels.centers(np, totals), active, moves
        )
        return moves

    def candidates(self, totals: Totals, active: Buffer) -> list[tuple[Buffer, ...]]:
        moves, labels = (
            self._find(totals, active.astype(np.int64)),
            self._batch.labeller.state.labels,
        )
        weights = moves.weights if moves.weights.size else np.ones((1, self._listed.n))
        each = zip(active, map(np.flatnonzero, moves.gaining), strict=True)
        return [(rows, labels[run, rows], weights[run % len(weights), rows]) for run, rows in each]

    def round(self, totals: Totals, active: Buffer) -> Totals:
        labeller, moves = (
            self._batch.labeller,
            self._find(totals, active := active.astype(np.int64)),
        )
        if moves.gaining.any():
            copy = Transposed(*(part[active] for part in labeller.centers))
            given = copy, labeller.state, active, moves
            self._listed.launch(listed_labels.retry, active.size, active.size, *given)
        return self._batch.tally(active)


class ListedSeeding(Seeding):
    """One pass measures all the candidates for a seed."""

    _data: ListedTable

    _tried: tuple[Buffer, Buffer] | None = None

    def gains(self, candidates: Buffer) -> Buffer:
        seeds = self._data.take(candidates.ravel()).reshape(*candidates.shape, -1)
        costs, closest = self._data.measured(seeds, None), self._closest[:, None]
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


class ListedData(ListedTable):
    @classmethod
    def load(cls, X: Any, metric: Metric, n_threads: int | None) -> Data:
        return cls(X, metric, n_threads)

    def run_bytes(self, k: int) -> int:
        return 112 * self.n + 40 * k * self.n_slots + 40 * (k + 4) * self.d

    def start(self, n_runs: int, k: int, weights: Buffer | None) -> Runs:
        return ListedRuns(self, n_runs, k, weights)

    def seeding(self, first: Buffer, weights: Buffer | None) -> Seeding:
        return ListedSeeding(self, first, weights)

    def hartigan(self, runs: Runs, weights: Buffer | None) -> Hartigan:
        assert isinstance(runs, ListedRuns)
        return ListedHartigan(self, runs)

    def nearest(self, centers: Buffer) -> Buffer:
        labeller = _Labeller(self, *centers.shape[:2])
        labeller.follow(listed_labels.relabel, centers, np.arange(len(centers)))
        return labeller.state.labels
