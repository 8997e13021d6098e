"""k-means++ on a table that is whole on the card."""

import math
from collections.abc import Callable
from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, HostArray, Seeding
from kstable_cuda._common.rows import weighted
from kstable_cuda._dense import screens as _bytes
from kstable_cuda._dense.table import CudaTable
from kstable_cuda._toolchain.program import THREADS

MOST_TRIALS = 16  # which k-means++ asks for at k = 3,000,000


def beginning(n: int, first: HostArray) -> dict[str, Any]:
    """The state of seeding.cu, in which the rows ``first`` have just been chosen."""
    spans = -(-n // THREADS)
    return {
        "A": first.size,
        "spans": spans,
        "closest": cupy.full((first.size, n), np.inf),
        "nearer": cupy.full((first.size, n), -1, np.int32),
        "chosen": cupy.asarray(np.column_stack([0 * first, first]).astype(np.int32)),
        "span_costs": cupy.empty((first.size, spans)),
    }


def drawing(n: int, uniforms: HostArray) -> dict[str, Any]:
    n_runs, turns, trials = uniforms.shape
    if trials > MOST_TRIALS:
        raise ValueError("the cuda backend's k-means++ takes k up to 3,000,000")
    return {
        "turns": turns,
        "trials": trials,
        "uniforms": cupy.asarray(np.ascontiguousarray(uniforms, np.float64)),
        "drawn": cupy.empty((n_runs, trials), np.int32),
        "gains": cupy.empty((n_runs, trials, -(-n // THREADS))),
        "seeds": cupy.empty((n_runs, turns), np.int32),
    }


class CudaSeeding(Seeding):
    def __init__(self, data: CudaTable, first: HostArray, weights: Array | None) -> None:
        self._cuda = data
        self._state = beginning(data.n, first) | weighted(weights, data.n)
        self._state |= data.frame | next(data.chunks())
        self._state["tickets"] = cupy.zeros(first.size, np.int32)

    def extend(self, uniforms: HostArray) -> HostArray:
        return self.extend_by(uniforms[:, None], lambda made: None)[:, 0]

    def extend_by(self, uniforms: HostArray, tick: Callable[[int], None]) -> HostArray:
        data = self._cuda
        given = self._state | drawing(self._cuda.n, uniforms)
        k = max(given["turns"] + 1, int(math.exp(given["trials"] - 2)))
        given |= (codes := _bytes.codes_for(data, k)) or {}
        for turn in range(given["turns"]):
            for kernel in "lower", "weigh_bytes" if codes else "weigh":
                data.over_rows(kernel, THREADS, given | {"turn": turn})
            tick(turn + 1)  # the queue of launches is short, so this is never far ahead
        return np.asarray(given["seeds"].get(), np.int64)
