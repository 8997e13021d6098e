"""The squared Euclidean distance, whose centre is the mean."""

from typing import Any

import array_api_extra as xpx
import numpy as np

from kstable.backend import Array, Totals, tie_tolerance
from kstable.backend._metric import RowBlocks
from kstable.backend._storage import ordered_sum
from kstable.metrics._definition import Coding, MetricDefinition


class Euclidean(MetricDefinition, name="euclidean"):
    sum_of_squares = True

    def distance(self, xp: Any, rows: Array, centers: Array) -> Array:
        return ordered_sum((rows - centers) ** 2)

    def nearest(self, xp: Any, rows: Array, centers: Array) -> Array:
        """A matrix product decides, unless it leaves some row with more than one centre."""
        if rows.dtype == xp.float64:  # accelerators may round a float32 product further still
            origin = xp.mean(rows, axis=0)
            x, c = rows - origin, centers - origin
            squares = xp.sum(x * x, axis=-1)[:, None] + xp.sum(c * c, axis=-1)[:, None, :]
            rough = squares - 2 * (x @ xp.matrix_transpose(c))
            # |rough - D| <= (d + 8) eps (|x|² + |c|²), and a tie spans at most twice the
            # tolerance times that sum. The constant covers underflow.
            error = 4 * tie_tolerance(rows.shape[1]) * squares + 1e-300
            possible = rough - error <= xp.min(rough + error, axis=-1, keepdims=True)
            if not xp.any(xp.count_nonzero(possible, axis=-1) != 1):
                return possible
        return super().nearest(xp, rows, centers)

    def totals(self, table: RowBlocks, labels: Array, k: int, weights: Array) -> tuple[Array, ...]:
        # Adding and removing a number larger than any total rounds the terms to a grid on which
        # they add up exactly, in any order. What is left over is too small for its order to show.
        xp = table.xp
        peaks = xp.asarray(np.append(table.column_peaks, 1), dtype=table.dtype, device=table.device)
        shifter = 4 * xp.sum(weights, axis=1)[:, None, None] * peaks
        coarse_total = fine_total = 0
        for span, rows in table.blocks(k):
            terms = weights[:, span, None] * xp.concat([rows, xp.ones_like(rows[:, :1])], axis=1)
            coarse = (terms + shifter) - shifter
            members = xp.matrix_transpose(xpx.one_hot(labels[:, span], k, dtype=table.dtype))
            coarse_total = coarse_total + members @ coarse
            fine_total = fine_total + members @ (terms - coarse)
        total: Array = coarse_total + fine_total
        return total[..., : table.d], total[..., table.d]

    def centers(self, xp: Any, totals: Totals) -> Array:
        weights = totals.weights
        return totals.sums / xp.where(weights > 0, weights, xp.ones_like(weights))[..., None]

    def shift(self, xp: Any, old: Array, new: Array) -> Array:
        steps = xp.reshape(new - old, (old.shape[0], -1))
        steps *= steps
        return xp.sum(steps, axis=1)

    def resolution(self, xp: Any, centers: Array, labels: Array) -> Array:
        """The mean of equal rows may be a rounding away from them."""
        rounding = xp.sum(centers**2, axis=1) * float(xp.finfo(centers.dtype).eps) ** 2
        return 4 * xp.take(rounding, labels)


EUCLIDEAN = Coding(Euclidean())
