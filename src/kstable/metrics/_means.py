"""What the metrics share whose centres are means."""

from collections.abc import Iterable
from types import ModuleType

import array_api_extra as xpx
import numpy as np

from kstable.backend import Array, HostArray
from kstable.backend._metric import RowBlocks
from kstable.metrics._definition import MetricDefinition


class Means(MetricDefinition):
    def shift(self, xp: ModuleType, old: Array, new: Array) -> Array:
        steps = xp.reshape(new - old, (old.shape[0], -1))
        steps *= steps
        return xp.sum(steps, axis=1)

    def resolution(self, xp: ModuleType, centers: Array, labels: Array) -> Array:
        """The mean of equal rows may be a rounding away from them."""
        rounding = xp.sum(centers**2, axis=1) * float(xp.finfo(centers.dtype).eps) ** 2
        return 4 * xp.take(rounding, labels)


def exact_totals(
    table: RowBlocks,
    blocks: Iterable[tuple[slice, Array]],
    peaks: HostArray,
    labels: Array,
    k: int,
    weights: Array,
) -> tuple[Array, Array]:
    """Each cluster's sum and weight, from blocks of rows whose columns reach ``peaks``."""
    # Adding and removing a number larger than any total rounds the terms to a grid on which
    # they add up exactly, in any order. What is left over is too small for its order to show.
    xp = table.xp
    largest = xp.asarray(np.append(peaks, 1), dtype=table.dtype, device=table.device)
    shifter = 4 * xp.sum(weights, axis=1)[:, None, None] * largest
    coarse_total = fine_total = 0
    for span, rows in blocks:
        terms = weights[:, span, None] * xp.concat([rows, xp.ones_like(rows[:, :1])], axis=1)
        coarse = (terms + shifter) - shifter
        members = xp.matrix_transpose(xpx.one_hot(labels[:, span], k, dtype=table.dtype))
        coarse_total = coarse_total + members @ coarse
        fine_total = fine_total + members @ (terms - coarse)
    total: Array = coarse_total + fine_total
    return total[..., : peaks.size], total[..., peaks.size]
