"""The forms in which fused runs read a table: as it is, sorted, or with its Gram matrix."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kstable.backend import WholeRuns, tie_tolerance
from kstable_cpu import _plan
from kstable_cpu._common.arrays import aligned_zeros, padded
from kstable_cpu._common.kd_tree import kd_order
from kstable_cpu._common.kernels.margins import TINY
from kstable_cpu._dense.rows import widened
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._fused.kernels.blocks import BLOCK, FusedTable
from kstable_cpu._toolchain.signatures import Buffer


class TableForms:
    def __init__(self, data: CpuTable) -> None:
        self._data = data
        self._has_sorted = False
        self._has_gram = False

    @cached_property
    def _plain(self) -> FusedTable:
        data = self._data
        origin, scale = data.frame
        return FusedTable(
            values=widened(data.values),
            order=np.arange(data.n, dtype=np.int32),
            gram=np.empty((0, 0)),
            squares=np.empty(0),
            origin=origin,
            scale=scale,
            gamma=np.float32((2 * data.d + 20) * 2.0**-24),  # `panel.gamma`, with one level of sums
            slack=TINY,
            tie=tie_tolerance(data.d),
        )

    @cached_property
    def _sorted(self) -> FusedTable:
        self._has_sorted = True
        return self._plain._replace(order=kd_order(self._plain.values))

    @cached_property
    def _with_gram(self) -> FusedTable:
        self._has_gram = True
        table = self._plain
        n = self._data.n
        shifted = (table.values - table.origin) * table.scale
        gram = aligned_zeros((n, padded(n, BLOCK)), np.float64)
        gram[:, :n] = shifted @ shifted.T
        gram[:, n:] = gram[:, n - 1 : n]
        squares = gram.diagonal()[np.minimum(np.arange(gram.shape[1]), n - 1)]
        # Products take 2**-53 of n such squares at each of up to 2**16 moves. The other term is
        # for the rounding of centres, which follows the rows' lengths before the shift.
        largest = squares.max()
        lengths = self._data.largest * table.scale * self._data.d**0.5
        slack = 2.0**-36 * max(n, 1024) * largest + 2.0**-44 * largest**0.5 * lengths + float(TINY)
        return table._replace(
            gram=gram, squares=squares, gamma=np.float32(2.0**-19), slack=np.float32(slack)
        )

    def chosen(
        self, strategy: _plan.Strategy, requests: Sequence[WholeRuns], weights: Buffer
    ) -> FusedTable:
        """A form that has been made already also serves runs too few to have repaid it."""
        if (strategy.gram or self._has_gram) and all(request.from_rows for request in requests):
            # The matrix's slack holds for weights that count rows, as those of a resample do.
            are_counts = weights.sum(axis=1).max() <= 2 * self._data.n and not (weights % 1).any()
            if are_counts:
                return self._with_gram
        return self._sorted if strategy.sorted_blocks or self._has_sorted else self._plain
