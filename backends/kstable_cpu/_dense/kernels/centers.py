"""Taking in new centres: their float32 form, and how far they have moved."""

import math

import numpy as np

from kstable_cpu._common.kernels.exact import distance
from kstable_cpu._common.kernels.margins import INFINITY, NUDGE, TINY, UP, ZERO
from kstable_cpu._dense.kernels.layout import MOVED, SQUARE, STEP, Centers
from kstable_cpu._dense.kernels.rivals import MOST_IN_A_LANE, STRETCH
from kstable_cpu._dense.kernels.rows import step_for
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles3, Longs1
from kstable_cpu._toolchain.target import LANES, WORDS

_FAR = 2.0**120  # a squared norm from which float32 might overflow


@kernel
def adopt(queue: Queue, centers: Centers, new: Doubles3, active: Longs1, gamma: float) -> None:
    """Make ``new[a]`` the centres of run ``active[a]``."""
    k = new.shape[1]
    for a in tasks(queue):
        run = active[a]
        steps = centers.steps[run]
        far = False
        for j in range(k):
            # Before the first call the old centres are NaN, and so is the step.
            steps[j] = math.sqrt(distance(new[a], j, centers.exact, run, j)) * centers.scale
            if steps[j] != 0:
                _screen(centers, run, j, new[a, j], gamma)
            far |= centers.margin[run, j] == INFINITY
        _travel(centers, run, steps, far)


@inline
def _screen(centers: Centers, run: int, j: int, new: Buffer, gamma: float) -> None:
    d = new.size
    for c in range(d):
        centers.exact[run, j, c] = new[c]
    squares = simd.splat(0.0, 4)
    for c in range(0, d, 4):
        shifted = simd.load_first(new, c, 4, d - c) - simd.load_first(centers.origin, c, 4, d - c)
        scaled = shifted * centers.scale
        simd.store(centers.screened, (run, j, c), simd.to_float32(scaled))
        squares = simd.multiply_add(scaled, scaled, squares)
    norm = simd.total(squares)
    if norm < _FAR:
        centers.floor[run, j] = (1 - gamma) * norm
        centers.margin[run, j] = 2 * gamma * norm
        if centers.whole.size:
            _round(centers, run, j, norm)
    else:  # it is over 2**59 from every row, and no more than that is known
        for c in range(d):
            centers.screened[run, j, c] = 0
        centers.floor[run, j] = _FAR / 4
        centers.margin[run, j] = INFINITY
        if centers.whole.size:
            centers.rounding[run, STEP, j] = TINY
            centers.rounding[run, SQUARE, j] = _FAR / 4
            centers.rounding[run, MOVED, j] = INFINITY


@inline
def _round(centers: Centers, run: int, j: int, norm: float) -> None:
    width = -(-centers.exact.shape[2] // LANES) * LANES
    peak = simd.splat(ZERO, LANES)
    for c in range(0, width, LANES):
        peak = simd.maximum(peak, simd.absolute(simd.load(centers.screened, (run, j, c), LANES)))
    step = max(step_for(peak), _fullest_lane(centers, run, j) * UP / np.float32(MOST_IN_A_LANE))
    squares = misses = simd.splat(0.0, LANES)
    for c in range(0, width, LANES):
        given = simd.load(centers.screened, (run, j, c), LANES)
        multiples = simd.to_type_of(given * (np.float32(1) / step), centers.whole)
        simd.store(centers.whole, (run, j, c), multiples)
        rounded = simd.to_float64(multiples) * step
        miss = rounded - simd.to_float64(given)
        squares = squares + rounded * rounded
        misses = misses + miss * miss
    centers.rounding[run, STEP, j] = step
    centers.rounding[run, SQUARE, j] = simd.total(squares)
    moved = math.sqrt(simd.total(misses)) + NUDGE * math.sqrt(norm)  # to int16, and to float32
    centers.rounding[run, MOVED, j] = moved * (1 + 2.0**-20) + 2.0**-50


@inline
def _fullest_lane(centers: Centers, run: int, j: int) -> np.float32:
    """Above the sum of the sizes of those of its values that one lane of `rivals` takes."""
    width = centers.whole.shape[2]
    fullest = simd.splat(ZERO, WORDS)
    for first in range(0, width, STRETCH):
        sizes = simd.splat(ZERO, WORDS)
        for c in range(first, min(first + STRETCH, width), WORDS):
            sizes = sizes + simd.absolute(simd.load(centers.screened, (run, j, c), WORDS))
        fullest = simd.maximum(fullest, sizes)
    return np.float32(simd.greatest(fullest) * np.float32(2))  # a lane takes two neighbours


@inline
def _travel(centers: Centers, run: int, steps: Buffer, far: bool) -> None:
    k = centers.exact.shape[1]
    longest = runner_up = reach = 0.0
    fresh = far
    for j in range(k):
        fresh |= not steps[j] < 2.0**40
        runner_up = max(runner_up, min(longest, steps[j]))
        longest = max(longest, steps[j])
        reach = max(reach, np.float64(centers.reach[run, j]))
    # After a long journey, float32 has no digits left for short steps: start counting again.
    fresh |= reach > 2.0**20 * longest > 0
    centers.fresh[run] = fresh
    for j in range(k):
        others = runner_up if steps[j] == longest else longest
        centers.drift[run, j] = 0.0 if fresh else _at_least(centers.drift[run, j], steps[j])
        centers.reach[run, j] = (
            0.0 if fresh else _at_least(centers.reach[run, j], steps[j] + others)
        )
    size = centers.group_size
    for group in range(centers.group_drift.shape[1]):
        longest = 0.0
        for m in range(group * size, min(k, (group + 1) * size)):
            longest = max(longest, steps[centers.members[run, m]])
        so_far = centers.group_drift[run, group]
        centers.group_drift[run, group] = 0.0 if fresh else _at_least(so_far, longest)


@inline
def _at_least(so_far: float, step: float) -> float:
    """A sum that is still no less than the true one once it is rounded to float32."""
    return (so_far + step) * (1 + 2.0**-23) + 2.0**-120 if step > 0 else so_far + 0.0
