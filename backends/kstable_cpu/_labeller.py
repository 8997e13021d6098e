"""Keeping a batch's labels up with its centres, under the kind of bounds that suits the shape."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from kstable_cpu._kernels import elkan, hamerly
from kstable_cpu._kernels.centers import adopt
from kstable_cpu._kernels.layout import (
    WORD,
    Buffer,
    Centers,
    Rows,
    State,
    aligned_zeros,
    new_centers,
    new_scratch,
    padded,
    plain,
)
from kstable_cpu._kernels.target import LANES

if TYPE_CHECKING:
    from kstable_cpu._data import CpuData

PER_CENTER_FROM_COLUMNS = 96
PER_CENTER_BUDGET = 256 * 2**20  # for one run; a larger table may spend two bytes a value


def bounds_bytes(data: "CpuData", k: int) -> int:
    """What one run's per-centre bounds take; 0 where one bound a row is the better choice."""
    size = 4 * data.n * padded(k, LANES)
    pays = data.d >= PER_CENTER_FROM_COLUMNS and k > 4
    budget = max(PER_CENTER_BUDGET, 2 * data.n * data.d)
    return size if pays and size <= (data.values.nbytes // 16 if data.mapped else budget) else 0


def adopt_centers(
    data: "CpuData", rows: Rows, centers: Centers, new: Buffer, active: Buffer
) -> None:
    data.team.run(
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
    def __init__(self, data: "CpuData", rows: Rows, n_runs: int, k: int, per_center: bool) -> None:
        n, d, chunk = data.n, data.d, data.chunk(n_runs, k)
        length, chunks = padded(n, WORD), -(-n // chunk)
        bounded = n if per_center else 0
        self.state = State(
            labels=aligned_zeros((n_runs, length), np.int32),
            keys=aligned_zeros((n_runs, length), np.float32),
            upper=np.empty((n_runs, bounded), np.float32),
            lower=aligned_zeros((n_runs, bounded, padded(k, LANES)), np.float32),
            moves=np.empty((n_runs, length, 2), np.int32),
            n_moves=np.zeros((n_runs, chunks), np.int64),
            n_distances=np.zeros((n_runs, chunks), np.int64),
            chunk=chunk,
        )
        self.state.labels[:, :n] = -1
        self.state.keys[:, n:] = np.inf
        self._data = data
        self._rows = rows
        self._k = k
        self.centers = new_centers(n_runs, k, *data.frame)
        self._kernel = elkan.relabel if per_center else hamerly.relabel
        self._scratch = cache(lambda thread: new_scratch(chunk, k, d))

    def relabel(self, centers: Buffer, active: Buffer) -> None:
        """Label the rows by ``centers``, and record the moves in the state."""
        self.adopt(centers, active)
        self.launch(self._kernel, active)

    def adopt(self, centers: Buffer, active: Buffer) -> None:
        adopt_centers(self._data, self._rows, self.centers, centers, active)

    def launch(self, kernel: Callable[..., None], active: Buffer, *more: object) -> None:
        """Run a kernel on each chunk of each active run."""
        self._data.team.run(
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
            state.lower[run, rows, : self._k] = 0
            state.lower[run, rows, clusters] = np.inf
            state.upper[run, rows] = 2.0**100
        state.labels[run, rows] = clusters
