"""Keeping a batch's labels up with its centres."""

from collections.abc import Iterable
from typing import Any

import cupy
import numpy as np

from kstable.backend import Array
from kstable_cuda._dense.table import CudaTable
from kstable_cuda._toolchain.declarations import TILES
from kstable_cuda._toolchain.program import THREADS, WARPS


class Labeller:
    """``codes`` are the rows', if they are to be screened by their bytes."""

    def __init__(self, data: CudaTable, n_runs: int, k: int, codes: dict[str, Any] | None) -> None:
        self._data = data
        n = data.n
        d = data.d
        quads = codes["Q"] if codes else 0
        self.tile = next(
            tile for tile in TILES if d <= tile.most_columns and k <= tile.most_centers
        )
        self._screen = ("screen_bytes", THREADS) if codes else (self.tile.kernel, self.tile.rows)
        self.state: dict[str, Any] = {
            **data.frame,
            **(codes or {"Q": 0}),
            "k": k,
            "labels": cupy.full((n_runs, n), -1, np.int32),
            "gaps": cupy.zeros((n_runs, n), np.float32),
            "room": data.rows.step,
            "todo": cupy.empty((n_runs, data.rows.step), np.int32),
            "n_todo": cupy.zeros(n_runs, np.int32),
            "exact": cupy.zeros((n_runs, k, d)),
            "steps": cupy.zeros((n_runs, k), np.float32),
            "centers": cupy.empty((n_runs, k, d), np.float32),
            "norms": cupy.empty((n_runs, k), np.float32),
            "center_quads": cupy.empty((n_runs, k, quads), np.int32),
            "center_facts": cupy.empty((n_runs, k, 4), np.float32),
        }

    def every_run(self) -> dict[str, Any]:
        count = len(self.state["labels"])
        return self.state | {"active": cupy.arange(count, dtype=np.int32), "A": count}

    def adopt(self, centers: Array, turn: dict[str, Any]) -> None:
        blocks = turn["A"] * -(-turn["k"] // WARPS)
        self._data.launch("adopt", blocks, turn, fresh=cupy.ascontiguousarray(centers))

    def relabel(
        self,
        turn: dict[str, Any],
        first: str,
        last: str | None,
        chunks: Iterable[dict[str, Any]] = (),
    ) -> None:
        """Label the rows by the adopted centres: the kernel ``first``, a screen, and ``last``."""
        for given in (turn | chunk for chunk in chunks or self._data.chunks()):
            self._data.over_rows(first, THREADS, given)
            self._data.over_rows(*self._screen, given)
            if last:
                self._data.over_rows(last, turn["span"], given)
