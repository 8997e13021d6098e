"""Keeping a batch's labels up with its centres, under Hamerly's bounds or Elkan's."""

from collections.abc import Callable
from functools import cache

import numpy as np

from kstable_cpu import _plan
from kstable_cpu._common.arrays import pieces, plain
from kstable_cpu._common.kernels.margins import UNKNOWN
from kstable_cpu._dense.allocation import new_centers, new_scratch, new_state
from kstable_cpu._dense.kernels import candidates, elkan, hamerly
from kstable_cpu._dense.kernels.centers import adopt
from kstable_cpu._dense.kernels.layout import Centers, Rows
from kstable_cpu._dense.kernels.move_factors import MoveFactors
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._toolchain.signatures import Buffer


def adopt_centers(
    data: CpuTable, rows: Rows, centers: Centers, new: Buffer, active: Buffer
) -> None:
    n_runs, k, d = new.shape
    data.threads.run(
        adopt,
        centers,
        plain(new, np.float64),
        active,
        float(rows.gamma),
        n_tasks=active.size,
        cycles=n_runs * k * (_plan.FETCH_CYCLES + 2 * d),
    )


class Labeller:
    """``group_size`` is 0 for Hamerly's bounds, and 1 for Elkan's.

    It labels the whole table, or else just ``rows``. Unless it is ``bounded``, it has no room for
    a row's lower bounds.
    """

    def __init__(
        self,
        data: CpuTable,
        n_runs: int,
        k: int,
        *,
        group_size: int,
        bounded: bool = True,
        rows: Rows | None = None,
        int16_centers: bool = True,
    ) -> None:
        self._data = data
        self._rows = rows or data.plain_rows
        self._k = k
        self.n_adoptions = 0
        self.strategy = data.strategies.of(k, n_runs)
        n, d = self._rows.values.shape
        chunk = self.strategy.chunk
        n_groups = _plan.count_groups(k, group_size) if bounded else 0
        self.state = new_state(
            n_runs, n, n_groups=n_groups, chunk=chunk, most_open=_plan.most_rivals(k)
        )
        int16 = int16_centers and group_size == 1
        self.centers = new_centers(n_runs, k, *data.frame, group_size, int16=int16)
        self._kernel = elkan.relabel if group_size else hamerly.relabel
        self._scratch = cache(lambda thread: new_scratch(chunk, k, d))

    def relabel(self, centers: Buffer, active: Buffer) -> None:
        """Label the rows by ``centers``, and record the moves in the state."""
        self._rows = self._data.rows_for(active.size, self.strategy)
        self.adopt(centers, active)
        self.launch(self._kernel, active)

    def find_candidates(self, active: Buffer, factors: MoveFactors) -> None:
        """List in the state the rows that may gain by a move, among the adopted centres."""
        self.launch(candidates.find, active, factors)

    def adopt(self, centers: Buffer, active: Buffer) -> None:
        adopt_centers(self._data, self._rows, self.centers, centers, active)
        self.n_adoptions += 1
        if self.strategy.bounds == "none":
            self.centers.fresh[active] = True

    def launch(self, kernel: Callable[..., None], active: Buffer, *more: object) -> None:
        """Run a kernel on each chunk of each active run."""
        self._data.threads.run(
            kernel,
            self._rows,
            self.centers,
            self.state,
            active,
            *more,
            n_tasks=active.size * self.state.n_moves.shape[1],
            cycles=self._data.cycles(active.size, self._k),
            scratch=self._scratch,
        )

    def void_bounds(self, run: int, rows: Buffer | None = None) -> None:
        """Those of some rows, or of all."""
        state = self.state
        rows = np.arange(self._data.n) if rows is None else rows
        state.keys[run, rows] = -np.inf
        if state.upper.size:
            state.upper[run, rows] = UNKNOWN
        if state.lower.size:
            group_size = self.centers.group_size
            state.lower[run, rows] = np.inf  # which the padding keeps
            state.lower[run, rows, : pieces(self._k, group_size)] = 0
            if group_size == 1:
                state.lower[run, rows, state.labels[run, rows]] = np.inf

    def move(self, run: int, rows: Buffer, clusters: Buffer) -> None:
        """Put ``rows`` in those ``clusters``, and list these moves in place of the last ones."""
        state = self.state
        changed = state.labels[run, rows] != clusters
        rows = rows[changed]
        clusters = clusters[changed]
        chunks, offsets = np.divmod(rows, state.chunk)
        slots = chunks * state.chunk + np.arange(rows.size) - np.searchsorted(chunks, chunks)
        state.moves[run, slots] = np.stack([offsets, state.labels[run, rows]], axis=1)
        state.n_moves[run] = np.bincount(chunks, minlength=state.n_moves.shape[1])
        state.labels[run, rows] = clusters
        self.void_bounds(run, rows)
