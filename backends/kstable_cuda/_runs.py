"""A batch of runs on a CUDA device."""

from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, HostArray, Runs, Totals
from kstable_cuda._labeller import Labeller
from kstable_cuda._program import THREADS
from kstable_cuda._rows import weighted
from kstable_cuda._survey import Span, survey
from kstable_cuda._table import CudaTable


class CudaRuns(Runs):
    def __init__(self, data: CudaTable, n_runs: int, k: int, weights: Array | None) -> None:
        self._data = data
        self._k = k
        self.labeller = Labeller(data, n_runs, k)
        self._booked = cupy.full((n_runs, data.n), -1, np.int32)
        self.weights = weighted(weights, data.n)
        span = Span(1, 0)
        if weights is not None:
            span = survey(data.launch, "survey<double>", [self.weights["weights"]])
        # A product has no bit below the product of the finest bits, and rounding adds none.
        limbs = -(-(data.span.bits + span.bits) // 32)
        self._ledger = {
            "L": limbs,
            "unit": data.span.finest + span.finest,
            "ledger": cupy.zeros((n_runs, k, data.d + 1, limbs), np.uint64),
        }
        self._uploaded: tuple[bytes | None, Array] = None, None

    def on_device(self, active: HostArray) -> Array:
        if self._uploaded[0] != active.tobytes():
            self._uploaded = active.tobytes(), cupy.asarray(active.astype(np.int32))
        return self._uploaded[1]

    def assign(self, centers: Array, active: HostArray) -> Totals:
        runs, moved = self.on_device(active), cupy.zeros(active.size, np.int32)
        self.labeller.adopt(centers, runs)
        for chunk in self._data.chunks():
            self.labeller.relabel(chunk, runs)
            self.tally(chunk, runs, moved)
        return self.totals(runs, moved)

    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        runs, moved = self.on_device(active), cupy.zeros(active.size, np.int32)
        wanted = clusters >= 0
        if wanted.any():
            places = cupy.asarray((active[:, None].astype(np.int64) * self._data.n + rows)[wanted])
            self.labeller.labels.put(places, cupy.asarray(clusters[wanted].astype(np.int32)))
            self.labeller.gaps.put(places, cupy.zeros(places.size, np.float32))
            for chunk in self._data.chunks():
                self.tally(chunk, runs, moved)
        return self.totals(runs, moved)

    def labels(self, active: HostArray) -> Array:
        return cupy.take(self.labeller.labels, self.on_device(active), axis=0)

    def tally(self, chunk: dict[str, Any], active: Array, moved: Array) -> None:
        self._data.launch(
            "tally<T>",
            active.size * -(-chunk["count"] // THREADS),
            lanes=min(THREADS, 1 << self._data.d.bit_length()),
            active=active,
            A=active.size,
            k=self._k,
            labels=self.labeller.labels,
            booked=self._booked,
            moved=moved,
            **chunk,
            **self.weights,
            **self._ledger,
        )

    def totals(self, active: Array, moved: Array) -> Totals:
        n_runs, k, d = active.size, self._k, self._data.d
        out = {"sums": cupy.empty((n_runs, k, d)), "sizes": cupy.empty((n_runs, k))}
        blocks = -(-n_runs * k * (d + 1) // THREADS)
        shape = {"A": n_runs, "k": k, "d": d}
        self._data.launch("read_totals", blocks, active=active, **shape, **self._ledger, **out)
        return Totals(out["sums"], out["sizes"], moved)
