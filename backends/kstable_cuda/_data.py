"""The steps of k-means on a CUDA device."""

import cupy
import numpy as np

from kstable.backend import Array, Hartigan, HostArray, Runs, Seeding
from kstable_cuda import _rows
from kstable_cuda._hartigan import CudaHartigan
from kstable_cuda._labeller import Labeller
from kstable_cuda._program import THREADS
from kstable_cuda._runs import CudaRuns
from kstable_cuda._table import CudaTable


class CudaData(CudaTable):
    def run_bytes(self, k: int) -> int:
        return 56 * self.n + (72 + (self.span.bits + 128) // 4) * k * (self.d + 1)

    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        return CudaRuns(self, n_runs, k, weights)

    def seeding(self, first: HostArray, weights: Array | None) -> Seeding:
        return CudaSeeding(self, first, weights)

    def hartigan(self, runs: Runs, weights: Array | None) -> Hartigan:
        assert isinstance(runs, CudaRuns)
        return CudaHartigan(self, runs, weights)

    def nearest(self, centers: Array) -> Array:
        labeller = Labeller(self, *centers.shape[:2])
        active = cupy.arange(len(centers), dtype=np.int32)
        labeller.adopt(centers, active)
        for chunk in self.chunks():
            labeller.relabel(chunk, active)
        return labeller.labels


class CudaSeeding(Seeding):
    _data: CudaData

    def lowered(self, costs: Array, rows: HostArray) -> Array:
        data, out = self._data, cupy.empty(costs.shape)
        seeds = data.rows.take(np.ascontiguousarray(rows)).astype(data.held, copy=False)
        given = {"seeds": seeds, "closest": costs, **_rows.weighted(self._weights, data.n)}
        for chunk in data.chunks():
            blocks = rows.size * -(-chunk["count"] * data.lanes // THREADS)
            shape = {"scale": data.frame.scale, "lanes": data.lanes, "B": rows.size}
            data.launch("closer<T>", blocks, **chunk, **shape, **given, out=out)
        return out
