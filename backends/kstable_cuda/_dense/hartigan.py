"""Hartigan's moves on dense rows."""

from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, Hartigan, HostArray, Totals
from kstable_cuda._dense.runs import CudaRuns
from kstable_cuda._dense.table import CudaTable
from kstable_cuda._toolchain.program import THREADS, WARP


def retrying(n_runs: int, k: int, rows: int) -> dict[str, Any]:
    """The space that hartigan.cu needs for a chunk of so many rows."""
    words = -(-rows // WARP)
    marks = cupy.empty((n_runs, words), np.int32)
    return {"words": words, "marks": marks, "costs": cupy.empty((n_runs, k))}


def working(totals: Totals) -> dict[str, Any]:
    """Copies that hartigan.cu may change, and the means."""
    sums = totals.sums.copy()
    sizes = totals.weights.copy()
    return {
        "sums": sums,
        "sizes": sizes,
        "fresh": sums / cupy.where(sizes > 0, sizes, 1.0)[..., None],
    }


class CudaHartigan(Hartigan):
    def __init__(self, data: CudaTable, runs: CudaRuns, weights: Array | None) -> None:
        super().__init__(data, runs, weights)
        self._cuda = data
        self._batch = runs

    def round(self, totals: Totals, active: HostArray) -> Totals:
        data = self._cuda
        batch = self._batch
        turn = self._batch.turn(active) | working(totals)
        turn |= retrying(active.size, turn["k"], data.rows.step)
        turn |= {"heaviest": batch.heaviest, "diameter": data.diameter}
        turn["first_sizes"] = cupy.ascontiguousarray(totals.weights)
        batch.labeller.adopt(turn["fresh"], turn)
        for given in (turn | chunk for chunk in data.chunks()):
            data.over_rows("find_gainers", THREADS, given)
            data.launch("retry", active.size, given)
            data.over_rows("tally", turn["span"], given)
        return batch.totals(turn)
