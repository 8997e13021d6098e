"""The pass behind size limits, as `kstable.backend._priced` defines it."""

from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.margins import INFINITY, NUDGE, TINY, ZERO
from kstable_cpu._dense.kernels import panel
from kstable_cpu._dense.kernels.layout import NORM, Centers, Rows, Scratch
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Doubles1, Floats2, Ints1
from kstable_cpu._toolchain.target import PANEL

PRICE, ERROR = range(2)  # the rows of the prices


class Cheapest(NamedTuple):
    """Each is (n padded,)."""

    best: Ints1
    second: Ints1
    gaps: Doubles1


@kernel
def two_cheapest(
    queue: Queue,
    scratch: Scratch,
    rows: Rows,
    centers: Centers,
    prices: Floats2,
    chunk: int,
    out: Cheapest,
) -> None:
    """``prices`` (2, k padded) are in the screen's units: rounded down, and what that took."""
    n = rows.values.shape[0]
    k = centers.exact.shape[1]
    unit = 1 / centers.scale / centers.scale
    for i in range(scratch.todo.size):
        scratch.todo[i] = i
    for task in tasks(queue):
        for start in range(task * chunk, min((task + 1) * chunk, n), PANEL):
            panel.score(rows, centers, 0, start, scratch.todo, min(PANEL, n - start), scratch)
            least = runner_up = simd.splat(INFINITY, PANEL)
            best = second = simd.splat(np.int32(0), PANEL)
            for j in range(k):
                costs = simd.load(scratch.scores, (j, 0), PANEL) + simd.item(prices, (PRICE, j))
                second = simd.where(costs < least, best, simd.where(costs < runner_up, j, second))
                best = simd.where(costs < least, j, best)
                runner_up = simd.minimum(runner_up, simd.maximum(costs, least))
                least = simd.minimum(costs, least)
            # A distance is at most 2 gamma (|x|² + |c|²) above the bound that its score gives.
            # As much again covers the 2**-32 of it, and NUDGE these last sums.
            norms = simd.load(scratch.lanes, (NORM, 0), PANEL)
            error = (norms * rows.gamma * 2 + simd.look_up(centers.margin, (0, 0), best)) * 2
            error = error + (simd.absolute(least) + simd.absolute(runner_up)) * NUDGE + TINY
            gaps = runner_up - least - error - simd.look_up(prices, (ERROR, 0), best)
            simd.store(out.best, start, best)
            simd.store(out.second, start, second)
            simd.store(out.gaps, start, simd.to_float64(simd.where(gaps > ZERO, gaps, ZERO)) * unit)
