"""k-modes on a CUDA device. The table is packed on the host, and uploaded once."""

from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, HostArray, Metric, PackedData, Runs, Totals
from kstable_cuda._common import rows as _rows
from kstable_cuda._common.card import OnCard
from kstable_cuda._toolchain.declarations import MODES
from kstable_cuda._toolchain.launcher import Launcher
from kstable_cuda._toolchain.program import THREADS, WARP


class CudaModes(OnCard, PackedData):
    def __init__(self, X: Array, metric: Metric) -> None:
        with self.loading(X):
            super().__init__(X, metric)
            self.launch = Launcher(MODES)
            self.layout = {"planes": self.planes, "words": self.words}
            self.layout["additive"] = int(self.metric.planes_add_up)
            self.table = {"rows": cupy.asarray(self.rows), "n": self.n, **self.layout}

    def run_bytes(self, k: int) -> int:
        return super().run_bytes(k) + 8 * k * self.d * self.metric.levels

    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        return CudaModeRuns(self, n_runs, k, weights)

    def measure(self, kernel: str, centers: Array, **more: Any) -> None:
        (n_runs, k, _) = centers.shape
        lanes = min(WARP, 1 << (self.words // 2).bit_length())
        shaped = cupy.ascontiguousarray(centers).reshape(n_runs, k, self.planes, self.words)
        given = {"lanes": lanes, "A": n_runs, "k": k, "centers": shaped}
        self.launch(kernel, n_runs * -(-self.n * lanes // THREADS), **self.table, **given, **more)

    def nearest(self, centers: Array) -> Array:
        labels = cupy.empty((len(centers), self.n), np.int32)
        active = cupy.arange(len(centers), dtype=np.int32)
        self.measure("nearest_codes", centers, active=active, labels=labels)
        return labels

    def distances(self, centers: Array, labels: Array) -> Array:
        out = cupy.empty(labels.shape)
        self.measure("code_distances", centers, labels=cupy.ascontiguousarray(labels), out=out)
        return out


class CudaModeRuns(Runs):
    def __init__(self, data: CudaModes, n_runs: int, k: int, weights: Array | None) -> None:
        self._data = data
        self._whole = data.whole_center().reshape(data.planes, data.words)
        self._weights = _rows.weighted(weights, data.n)
        self._labels = cupy.full((n_runs, data.n), -1, np.int32)
        self._votes = cupy.zeros((n_runs, k, data.metric.levels, data.d), np.uint64)
        self._sizes = cupy.zeros((n_runs, k), np.uint64)

    def assign(self, centers: Array, active: HostArray) -> Totals:
        runs = cupy.asarray(active.astype(np.int32))
        before = cupy.take(self._labels, runs, axis=0)
        self._data.measure("nearest_codes", centers, active=runs, labels=self._labels)
        return self._totals(runs, before)

    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        before = self.labels(active)
        if (wanted := clusters >= 0).any():
            places = (active[:, None].astype(np.int64) * self._data.n + rows)[wanted]
            self._labels.put(cupy.asarray(places), cupy.asarray(clusters[wanted].astype(np.int32)))
        return self._totals(cupy.asarray(active.astype(np.int32)), before)

    def labels(self, active: HostArray) -> Array:
        return cupy.take(self._labels, cupy.asarray(active), axis=0)

    def _totals(self, active: Array, before: Array) -> Totals:
        data = self._data
        n_runs = active.size
        (_, k, levels, d) = self._votes.shape
        shared = {"active": active, "A": n_runs, "k": k, "d": d, "levels": levels}
        lanes = min(THREADS, 1 << (d - 1).bit_length())
        moved = cupy.zeros(n_runs, np.int32)
        data.launch(
            "record_votes",
            n_runs * -(-d // lanes) * -(-data.n // THREADS),
            **{"lanes": lanes, "before": before, "labels": self._labels, "moved": moved},
            **{"votes": self._votes, "sizes": self._sizes},
            **(data.table | shared | self._weights),
        )
        centers = cupy.empty((n_runs, k, data.planes, data.words), np.int64)
        data.launch(
            "elect",
            -(-n_runs * k * data.words * WARP // THREADS),
            median=int(data.metric.center == "median"),
            **{"votes": self._votes, "whole": self._whole, "centers": centers},
            **(data.layout | shared),
        )
        sizes = cupy.take(self._sizes, active, axis=0).astype(np.float64)
        return Totals(sums=centers.reshape(n_runs, k, -1), weights=sizes, moved=moved)
