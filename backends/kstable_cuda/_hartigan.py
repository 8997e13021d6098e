"""Hartigan's moves on a CUDA device."""

import cupy
import numpy as np

from kstable.backend import Array, Hartigan, HostArray, Totals, tie_tolerance
from kstable_cuda._program import THREADS, WARP
from kstable_cuda._runs import CudaRuns
from kstable_cuda._table import CudaTable


class CudaHartigan(Hartigan):
    def __init__(self, data: CudaTable, runs: CudaRuns, weights: Array | None) -> None:
        super().__init__(data, runs, weights)
        self._cuda, self._batch = data, runs
        self._heaviest = 1.0 if weights is None else float(cupy.max(weights))

    def round(self, totals: Totals, active: HostArray) -> Totals:
        data, batch, labeller = self._cuda, self._batch, self._batch.labeller
        runs, moved = batch.on_device(active), cupy.zeros(active.size, np.int32)
        sizes = cupy.ascontiguousarray(totals.weights)
        means = totals.sums / cupy.where(sizes > 0, sizes, 1.0)[..., None]
        labeller.adopt(means, runs)
        shared = {"active": runs, "A": active.size, "k": sizes.shape[1], **batch.weights}
        shared |= {"tolerance": tie_tolerance(data.d), "labels": labeller.labels}
        shared |= {"gaps": labeller.gaps}
        at_first = {"sizes": sizes, "slack": self._slack(sizes), **labeller.adopted()}
        at_first |= {"steps": labeller.steps, "longest": cupy.max(labeller.steps, axis=1)}
        working = {"sums": totals.sums.copy(), "sizes": sizes.copy(), "means": means}
        for chunk in data.chunks():
            words = -(-chunk["count"] // WARP)
            marked = {"words": words, "marks": cupy.empty((active.size, words), np.int32), **chunk}
            blocks = active.size * -(-chunk["count"] // THREADS)
            data.launch("find_gainers<T>", blocks, **marked, **shared, **at_first)
            costs = cupy.empty(sizes.shape)
            data.launch("retry<T>", active.size, **marked, **shared, **working, costs=costs)
            batch.tally(chunk, runs, moved)
        return batch.totals(runs, moved)

    def _slack(self, sizes: Array) -> Array:
        """(A, k): a row can gain only if its gap is below (leave / join - 1) times its distance."""
        lightest = cupy.min(sizes, axis=1, keepdims=True)
        leave = sizes / cupy.maximum(sizes - self._heaviest, 0.0)  # NaN and infinity skip no row
        ratio = cupy.sqrt(leave * (lightest + self._heaviest) / lightest) * (1 + 2.0**-19)
        return ((ratio - 1) * self._cuda.diameter).astype(np.float32)
