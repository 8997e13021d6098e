"""Measuring the candidates of k-means++ exactly, on tables where that is cheaper than a screen."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from kstable.backend import Seeding
from kstable_cpu._common.arrays import aligned_empty, aligned_zeros, padded, pieces
from kstable_cpu._dense.kernels import box_seeding, integer_seeding
from kstable_cpu._dense.kernels.box_seeding import BOX, BOXES_IN_A_SPAN, Boxes
from kstable_cpu._dense.kernels.integer_seeding import Products
from kstable_cpu._dense.kernels.seeding import SPAN, Costs
from kstable_cpu._dense.rows import widened
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import WORDS


class _Exactly(ABC):
    """A `seeding.Measurer` that makes two passes a seed: for all candidates, and for the best."""

    def __init__(self, data: CpuTable, costs: Costs) -> None:
        self._table = data
        self._costs = costs
        self._n_tasks = pieces(data.n, costs.chunk)

    def begin(self, rows: Buffer) -> None:
        self._gains(rows[:, None], keep=True)

    def add_best(self, rows: Buffer) -> tuple[Buffer, Buffer]:
        choice = Seeding.choose(self._gains(rows, keep=False).sum(axis=0))
        best = rows[np.arange(len(rows)), choice]
        return choice, self._gains(best[:, None], keep=True).sum(axis=0)[:, 0]

    def _gains(self, rows: Buffer, *, keep: bool) -> Buffer:
        gains = np.empty((self._costs.spans.shape[1], *rows.shape))
        self._measure(rows, keep, gains)
        return gains

    @abstractmethod
    def _measure(self, rows: Buffer, keep: bool, gains: Buffer) -> None:
        """Fill in ``gains`` (spans, B, T) for ``rows`` (B, T). ``keep`` makes them seeds."""


class InBoxes(_Exactly):
    """For short rows."""

    def __init__(self, data: CpuTable, costs: Costs) -> None:
        super().__init__(data, costs)
        self._boxes = _boxes_of(data.values, *costs.spans.shape)

    def _measure(self, rows: Buffer, keep: bool, gains: Buffer) -> None:
        data = self._table
        data.threads.run(
            box_seeding.measure,
            self._boxes,
            data.take(rows),
            self._costs,
            keep,
            gains,
            n_tasks=self._n_tasks,
            cycles=data.cycles(1, rows.size),
        )


def _boxes_of(X: Buffer, n_runs: int, n_spans: int) -> Boxes:
    n, d = X.shape
    n_boxes = n_spans * BOXES_IN_A_SPAN
    n_full = n // BOX
    columns = aligned_empty((n_boxes, d, BOX), np.float64)
    by_rows = columns.swapaxes(1, 2)
    for first in range(0, n_full, SPAN):  # a part at a time, since `widened` may copy
        last = min(first + SPAN, n_full)
        by_rows[first:last] = widened(X[first * BOX : last * BOX]).reshape(-1, BOX, d)
    rest = np.minimum(np.arange(n_full * BOX, n_boxes * BOX), n - 1)
    by_rows[n_full:] = widened(X[rest]).reshape(-1, BOX, d)

    def by_span(corners: Buffer) -> Buffer:
        return corners.reshape(n_spans, BOXES_IN_A_SPAN, d).swapaxes(1, 2).copy()

    return Boxes(
        columns=columns,
        lows=by_span(columns.min(axis=2)),
        highs=by_span(columns.max(axis=2)),
        peaks=np.full((n_runs, n_boxes), np.inf),
    )


class InIntegers(_Exactly):
    """For a table of bytes."""

    def __init__(self, data: CpuTable, costs: Costs) -> None:
        super().__init__(data, costs)
        self._width = width = padded(data.d, WORDS)
        self._products = cache(
            lambda thread, count: Products(
                four=aligned_zeros((4, width), np.int16),
                squares=aligned_zeros((SPAN,), np.int32),
                dots=aligned_zeros((count, SPAN), np.int32),
            )
        )

    def _measure(self, rows: Buffer, keep: bool, gains: Buffer) -> None:
        data = self._table
        drawn = data.values[rows.ravel()]
        candidates = aligned_zeros((padded(rows.size, 2), self._width), np.int16)
        candidates[: rows.size, : data.d] = drawn
        data.threads.run(
            integer_seeding.measure,
            data.values,
            candidates,
            np.square(drawn, dtype=np.float64).sum(axis=1),
            self._costs,
            keep,
            gains,
            n_tasks=self._n_tasks,
            cycles=data.cycles(1, rows.size),
            scratch=lambda thread: self._products(thread, len(candidates)),
        )
