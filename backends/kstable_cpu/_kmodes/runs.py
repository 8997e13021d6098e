"""A batch of runs of k-modes. Only the clusters that rows have left or joined vote again."""

from abc import abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from kstable.backend import Runs, Totals
from kstable_cpu._common.arrays import plain
from kstable_cpu._kmodes.kernels.votes import Ballot
from kstable_cpu._kmodes.memory import Center, Memory
from kstable_cpu._kmodes.table import ModeTable
from kstable_cpu._toolchain.signatures import Buffer


class _VotingRuns(Runs):
    """``weights`` (B, n) or (1, n) are whole numbers of votes."""

    def __init__(self, n_runs: int, k: int, weights: Buffer) -> None:
        self._labels = np.full((n_runs, weights.shape[1]), -1, np.int32)
        self._weights = weights
        self._sizes = np.zeros((n_runs, k))

    @abstractmethod
    def _elect(self, clusters: Buffer) -> None:
        """Find the centres and sizes of ``clusters`` (m, 2), each a run and a cluster of it."""

    @abstractmethod
    def _packed(self, active: Buffer) -> Buffer:
        """(A, k, size): the centres that have been elected."""

    def move(self, active: Buffer, rows: Buffer, clusters: Buffer) -> Totals:
        labels = self.labels(active)
        moving = clusters >= 0
        labels[np.nonzero(moving)[0], rows[moving]] = clusters[moving]
        return self._totals(active, self._adopt(labels, active))

    def labels(self, active: Buffer) -> Buffer:
        return self._labels[active]

    def _adopt(self, labels: Buffer, active: Buffer) -> Buffer:
        """Returns how many rows of each run have moved."""
        before = self.labels(active)
        n_runs, k = self._sizes.shape
        moved = labels != before
        counts = np.count_nonzero(moved, axis=1)
        changed = np.zeros((n_runs, k + 1), dtype=bool)
        runs = np.repeat(active, counts)
        changed[runs, labels[moved]] = changed[runs, before[moved]] = True  # -1 goes to the spare
        self._labels[active] = labels
        if runs.size:
            self._elect(plain(np.argwhere(changed[:, :k]), np.int64))
        return np.asarray(counts)

    def _totals(self, active: Buffer, moved: Buffer) -> Totals:
        return Totals(sums=self._packed(active), weights=self._sizes[active], moved=moved)


class CpuModeRuns(_VotingRuns):
    def __init__(self, table: ModeTable, n_runs: int, k: int, weights: Buffer) -> None:
        super().__init__(n_runs, k, weights)
        self._table = table
        self._whole = table.whole_center().reshape(table.planes, table.words).copy()
        self._centers = np.tile(self._whole, (n_runs, k, 1, 1))

    def assign(self, centers: Buffer, active: Buffer) -> Totals:
        return self._totals(active, self._adopt(self._table.nearest(centers), active))

    def _elect(self, clusters: Buffer) -> None:
        ballot = Ballot(
            labels=self._labels,
            weights=self._weights,
            clusters=clusters,
            whole=self._whole,
            centers=self._centers,
            sizes=self._sizes,
        )
        self._table.elect(ballot)

    def _packed(self, active: Buffer) -> Buffer:
        return self._centers[active].reshape(active.size, self._sizes.shape[1], -1)


class RememberingRuns(_VotingRuns):
    """On a wide table, where a centre is far larger than its distances to all the rows.

    So the iterations go by those distances, and only the last centres are copied out.
    """

    def __init__(self, memory: Memory, n_runs: int, k: int, weights: Buffer, whole: Buffer) -> None:
        super().__init__(n_runs, k, weights)
        self._memory = memory
        unelected = Center(whole, memory.distances(whole))
        self._centers = [[unelected] * k for _ in range(n_runs)]
        self._copied_out: dict[bytes, Buffer] = {}  # by its runs, until the next election

    def distances(self, centers: Buffer, active: Buffer) -> Buffer:
        """(A, k, n). Most often the ``centers`` are those that the runs have elected."""
        own = [self._centers[run] for run in active]
        found = _distances(own)
        if centers is self._copied_out.get(active.tobytes()):
            return found
        is_other = [
            not all(np.array_equal(a.packed, b) for a, b in zip(elected, given, strict=True))
            for elected, given in zip(own, centers, strict=True)
        ]
        if all(is_other):
            return self._memory.distances(centers)
        if any(is_other):
            found[is_other] = self._memory.distances(centers[is_other])
        return found

    def assign(self, centers: Buffer, active: Buffer) -> Totals:
        labels = self.distances(centers, active).argmin(axis=1)
        return self._totals(active, self._adopt(labels, active))

    def iterate(
        self,
        centers: Buffer,
        active: Buffer,
        limits: Buffer,
        tol: float,
        tick: Callable[[int], None],
    ) -> tuple[Buffer, Totals, Buffer]:
        if tol:
            return super().iterate(centers, active, limits, tol, tick)
        made, moved = np.zeros((2, active.size), np.int64)
        used: list[Iterable[Buffer]] = list(centers)
        distances = self.distances(centers, active)
        going = np.arange(active.size)
        while going.size:
            runs = active[going]
            moved[going] = self._adopt(distances.argmin(axis=1), runs)
            made[going] += 1
            tick(int(made.max()))
            next_distances = _distances([self._centers[run] for run in runs])
            # Centres whose distances differ have shifted. Any other run is left to the core.
            goes_on = (next_distances != distances).any(axis=(1, 2)) & (moved[going] > 0)
            goes_on &= self._sizes[runs].all(axis=1) & (made[going] < limits[going])
            going = going[goes_on]
            distances = next_distances[goes_on]
            for a in going:
                used[a] = [center.packed for center in self._centers[active[a]]]
        totals = self._totals(active, moved)
        are_final = (made > 1).all() and not moved.any()
        return totals.sums if are_final else np.array(used), totals, made

    def _elect(self, clusters: Buffer) -> None:
        self._copied_out = {}
        runs, numbers = clusters.T
        weights = self._weights[runs % len(self._weights)]
        voters = weights * (self._labels[runs] == numbers[:, None])
        for (run, j), center in zip(clusters.tolist(), self._memory.elected(voters), strict=True):
            self._centers[run][j] = center
        self._sizes[runs, numbers] = voters.sum(axis=1)

    def _packed(self, active: Buffer) -> Buffer:
        packed = np.array([[center.packed for center in self._centers[run]] for run in active])
        packed.flags.writeable = False  # so that it still has these centres if it comes back
        self._copied_out = {active.tobytes(): packed}
        return packed


def _distances(centers: list[list[Center]]) -> Buffer:
    return np.array([[center.distances for center in own] for own in centers])
