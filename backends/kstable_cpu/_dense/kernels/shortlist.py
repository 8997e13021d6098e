"""Deciding in float64 among the centres that a screen has left."""

import math

from kstable_cpu._common.kernels.exact import distance
from kstable_cpu._dense.kernels.layout import Centers, Rows, Scratch
from kstable_cpu._toolchain.declare import inline


@inline
def settle(rows: Rows, centers: Centers, run: int, row: int, scratch: Scratch, count: int) -> int:
    """The row's label, by the tie rule, among ``scratch.shortlist[:count]`` in any order."""
    least = math.inf
    for m in range(count):
        scratch.exact[m] = distance(rows.values, row, centers.exact, run, scratch.shortlist[m])
        least = min(least, scratch.exact[m])
    label = centers.exact.shape[1] - 1
    for m in range(count):
        if not scratch.exact[m] > least * rows.tie:
            label = min(label, scratch.shortlist[m])
    return int(label)
