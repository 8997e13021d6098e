"""Keeping a batch's labels up with its centres."""

from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, tie_tolerance
from kstable_cuda._program import THREADS, TILES, WARP
from kstable_cuda._table import CudaTable


def gamma(d: int) -> float:
    """The constant of the inequality in screen.cu."""
    # x·c and |x|² are each added up term by term, which costs d u (|x|² + |c|²). Rounding x and c
    # costs 4u more, flushed values 2u, and the last few operations less than 14u.
    first_order = (2 * d + 20) * 2.0**-24
    return first_order / (1 - first_order) if first_order < 0.5 else 4.0  # 4 decides nothing


class Labeller:
    def __init__(self, data: CudaTable, n_runs: int, k: int) -> None:
        self._data = data
        self._k = k
        self._tile = next(t for t in TILES if data.d <= t.most_columns and k <= t.most_centers)
        self.labels = cupy.full((n_runs, data.n), -1, np.int32)
        self.gaps = cupy.zeros((n_runs, data.n), np.float32)
        self._exact = cupy.zeros((n_runs, k, data.d))
        self.steps = cupy.zeros((n_runs, k), np.float32)
        self._screened = {
            "centers": cupy.empty((n_runs, k, data.d), np.float32),
            "norms": cupy.empty((n_runs, k), np.float32),
        }

    def adopt(self, centers: Array, active: Array) -> None:
        data = self._data
        data.launch(
            "adopt",
            -(-active.size * self._k * WARP // THREADS),
            fresh=cupy.ascontiguousarray(centers),
            active=active,
            A=active.size,
            k=self._k,
            d=data.d,
            origin=data.frame.origin,
            scale=data.frame.scale,
            exact=self._exact,
            steps=self.steps,
            **self._screened,
        )

    def adopted(self) -> dict[str, Any]:
        """The arguments that give a kernel the centres, both exact and screened."""
        frame = self._data.frame
        return {
            "scale": frame.scale,
            "offset": frame.offset,
            "exact": self._exact,
            **self._screened,
        }

    def relabel(self, chunk: dict[str, Any], active: Array) -> None:
        """Label one chunk by the adopted centres. Each chunk takes one call after each `adopt`."""
        data, launch, count = self._data, self._data.launch, chunk["count"]
        runs = {"active": active, "A": active.size, "k": self._k, "labels": self.labels}
        span = {"first": chunk["first"], "count": count, "n": data.n}
        frame = {"scale": data.frame.scale, "offset": data.frame.offset, **self._screened}
        doubt = {
            "gaps": self.gaps,
            "todo": cupy.empty((active.size, count), np.int32),
            "n_todo": cupy.zeros(active.size, np.int32),
        }
        blocks, tiles = (active.size * -(-count // rows) for rows in (THREADS, self._tile.rows))
        launch("sift", blocks, **span, **runs, **doubt, steps=self.steps)
        launch(self._tile.kernel, tiles, **chunk, **runs, **frame, **doubt, gamma=gamma(data.d))
        tie = 1 + tie_tolerance(data.d)
        launch("settle<T>", blocks, **chunk, **runs, **self.adopted(), tie=tie)
