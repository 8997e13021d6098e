"""A batch's labels and exact totals, for any kind of rows."""

from abc import abstractmethod
from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, HostArray, Runs, Totals
from kstable_cuda._common.rows import weighted
from kstable_cuda._common.survey import Span, survey
from kstable_cuda._toolchain.program import THREADS


class LedgerRuns(Runs):
    """``state`` has the kernels' arguments by name. It begins with ``labels`` and ``gaps``."""

    def __init__(self, data: Any, state: dict[str, Any], width: int, weights: Array | None) -> None:
        self._data = data
        n_runs, k = (len(state["labels"]), state["k"])
        self.state = state | weighted(weights, data.n)
        span = Span(1, 0)
        if weights is not None:
            span = survey(data.launch, "survey_weights", [self.state["weights"]])
        # A product has no bit below the product of the finest bits, and rounding adds none.
        limbs = -(-(data.span.bits + span.bits) // 32)
        self.state |= {"width": width, "L": limbs, "unit": data.span.finest + span.finest}
        self.state["ledger"] = cupy.zeros((n_runs, k, width + 1, limbs), np.uint64)
        self.state["recorded"] = cupy.full((n_runs, data.n), -1, np.int32)
        self.heaviest = span.largest
        self._uploaded: tuple[bytes | None, Array] = None, None

    def turn(self, active: HostArray) -> dict[str, Any]:
        """The arguments of one step on those runs."""
        if self._uploaded[0] != active.tobytes():
            self._uploaded = active.tobytes(), cupy.asarray(active.astype(np.int32))
        moved = cupy.zeros(active.size, np.int32)
        return self.state | {"active": self._uploaded[1], "A": active.size, "moved": moved}

    @abstractmethod
    def tally(self, turn: dict[str, Any]) -> None:
        """Record the rows whose labels have changed."""

    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        turn = self.turn(active)
        if (wanted := clusters >= 0).any():
            places = cupy.asarray((active[:, None].astype(np.int64) * self._data.n + rows)[wanted])
            turn["labels"].put(places, cupy.asarray(clusters[wanted].astype(np.int32)))
            turn["gaps"].put(places, cupy.zeros(places.size, np.float32))
            self.tally(turn)
        return self.totals(turn)

    def labels(self, active: HostArray) -> Array:
        return cupy.take(self.state["labels"], cupy.asarray(active), axis=0)

    def totals(self, turn: dict[str, Any]) -> Totals:
        n_runs = turn["A"]
        k = turn["k"]
        width = turn["width"]
        sums = cupy.empty((n_runs, k, width))
        sizes = cupy.empty((n_runs, k))
        blocks = -(-n_runs * k * (width + 1) // THREADS)
        self._data.launch("read_totals", blocks, turn, sums=sums, sizes=sizes)
        return Totals(sums=sums, weights=sizes, moved=turn["moved"])
