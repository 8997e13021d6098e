"""Keeping a batch's labels up with its centres, under Hamerly's bounds or Elkan's."""

from collections.abc import Callable
from functools import cache

import numpy as np

from kstable_cpu._kernels import elkan, hamerly
from kstable_cpu._kernels.centers import adopt
from kstable_cpu._kernels.layout import (
    WORD,
    Centers,
    Rows,
    State,
    aligned_zeros,
    count_groups,
    new_centers,
    new_scratch,
    padded,
    plain,
)
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._table import CpuTable


def adopt_centers(
    data: CpuTable, rows: Rows, centers: Centers, new: Buffer, active: Buffer
) -> None:
    data.threads.run(
        adopt,
        active.size,
        2 * new.size + 100 * new.shape[0] * new.shape[1],
        centers,
        plain(new, np.float64),
        active,
        float(rows.gamma),
        scratch=lambda thread: np.empty(new.shape[1]),
    )


class Labeller:
    """``group_size`` is 0 for Hamerly's bounds, and 1 for Elkan's."""

    def __init__(
        self, data: CpuTable, rows: Rows, n_runs: int, k: int, group_size: int, bounded: bool = True
    ) -> None:
        (n, d), chunk = rows.values.shape, data.chunk(n_runs, k)
        length, chunks = padded(n, WORD), -(-n // chunk)
        width = count_groups(k, group_size) * bounded
        self.state = State(
            labels=aligned_zeros((n_runs, length), np.int32),
            keys=aligned_zeros((n_runs, length), np.float32),
            upper=np.empty((n_runs, width and n), np.float32),
            lower=aligned_zeros((n_runs, width and n, width), np.float32),
            moves=np.empty((n_runs, length, 2), np.int32),
            n_moves=np.zeros((n_runs, chunks), np.int64),
            n_distances=np.zeros((n_runs, chunks), np.int64),
            chunk=chunk,
            most_open=int(8 + k * min(0.5, d / 400)),
        )
        self.state.labels[:, :n] = -1
        self.state.keys[:, n:] = np.inf
        self._data = data
        self._rows = rows
        self._k = k
        self.centers = new_centers(n_runs, k, *data.frame, group_size)
        self._kernel = elkan.relabel if group_size else hamerly.relabel
        self._scratch = cache(lambda thread: new_scratch(chunk, k, d))

    def relabel(self, centers: Buffer, active: Buffer) -> None:
        """Label the rows by ``centers``, and record the moves in the state."""
        self._rows = self._data.rows_for(active.size)
        self.adopt(centers, active)
        self.launch(self._kernel, active)

    def adopt(self, centers: Buffer, active: Buffer) -> None:
        adopt_centers(self._data, self._rows, self.centers, centers, active)

    def launch(self, kernel: Callable[..., None], active: Buffer, *more: object) -> None:
        """Run a kernel on each chunk of each active run."""
        self._data.threads.run(
            kernel,
            active.size * self.state.n_moves.shape[1],
            self._data.cycles(active.size, self._k),
            *(self._rows, self.centers, self.state, active, *more),
            scratch=self._scratch,
        )

    def move(self, run: int, rows: Buffer, clusters: Buffer) -> None:
        """Label ``rows`` by decree, and record those moves instead."""
        state = self.state
        changed = state.labels[run, rows] != clusters
        rows, clusters = rows[changed], clusters[changed]
        chunks, offsets = np.divmod(rows, state.chunk)
        slots = chunks * state.chunk + np.arange(rows.size) - np.searchsorted(chunks, chunks)
        state.moves[run, slots] = np.stack([offsets, state.labels[run, rows]], axis=1)
        state.n_moves[run] = np.bincount(chunks, minlength=state.n_moves.shape[1])
        state.keys[run, rows] = -np.inf
        if state.upper.size:
            size = self.centers.group_size
            state.lower[run, rows, : -(-self._k // size)] = 0
            if size == 1:
                state.lower[run, rows, clusters] = np.inf
            state.upper[run, rows] = 2.0**100
        state.labels[run, rows] = clusters
