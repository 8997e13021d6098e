"""A batch of runs on dense rows."""

from collections.abc import Callable
from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, HostArray, Totals
from kstable_cuda._common.sums import LedgerRuns
from kstable_cuda._dense.labeller import Labeller
from kstable_cuda._dense.table import CudaTable
from kstable_cuda._toolchain.program import WARPS

_BETWEEN_WAITS = 4, 16  # iterations: at first, and at most


class CudaRuns(LedgerRuns):
    def __init__(self, data: CudaTable, labeller: Labeller, weights: Array | None) -> None:
        super().__init__(data, labeller.state, data.d, weights)
        self.labeller = labeller

    def tally(self, turn: dict[str, Any]) -> None:
        for chunk in self._data.chunks():
            self._data.over_rows("tally", turn["span"], turn | chunk)

    def assign(self, centers: Array, active: HostArray) -> Totals:
        turn = self.turn(active)
        self.labeller.adopt(centers, turn)
        self.labeller.relabel(turn, "sift", "record")
        return self.totals(turn)

    def iterate(
        self,
        centers: Array,
        active: HostArray,
        limits: HostArray,
        tol: float,
        tick: Callable[[int], None],
    ) -> tuple[Array, Totals, HostArray]:
        data = self._data
        (count, k, d) = centers.shape
        if not data.metric.sum_of_squares:  # its centres are not the means
            return super().iterate(centers, active, limits, tol, tick)
        turn = self.turn(active)
        self.labeller.adopt(centers, turn)
        sums = cupy.empty((count, k, d))
        sizes = cupy.empty((count, k))
        # The card marks a run that has stopped in ``active``, and later launches pass over it.
        news = cupy.asarray(np.array([active, np.zeros(count)], np.int32))
        turn |= {"active": news[0], "counts": news[1], "sums": sums, "sizes": sizes, "tol": tol}
        turn |= {"fresh": cupy.empty((count, k, d)), "shifts": cupy.empty((count, k))}
        turn["limits"] = cupy.asarray(np.minimum(limits, 2**31 - 1).astype(np.int32))
        turn["tickets"] = cupy.zeros(count, np.int32)
        made = 0
        longest = int(limits.max())
        while True:
            for _ in range(min(int(np.clip(made // 2, *_BETWEEN_WAITS)), longest - made)):
                self.labeller.relabel(turn, "sift_next" if made else "sift", "record")
                data.launch("advance", count * -(-k // WARPS), turn)
                made += 1
            going, counts = news.get()
            if (going < 0).all():
                last = cupy.take(turn["exact"], cupy.asarray(active), axis=0)
                return last, Totals(sums=sums, weights=sizes, moved=turn["moved"]), counts
            tick(made)
