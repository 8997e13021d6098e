"""The steps that Python takes in NumPy, as kernels for the C library, which has no NumPy."""

from kstable.backend import tie_tolerance
from kstable_cpu._kernels import codes, panel, simd
from kstable_cpu._kernels.layout import Centers, State
from kstable_cpu._kernels.queue import Queue, tasks
from kstable_cpu._kernels.retry import record
from kstable_cpu._kernels.rows import int16_blur, screen_scale
from kstable_cpu._kernels.sums import two_sum
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import (
    AnyTable,
    Doubles1,
    Doubles2,
    Doubles3,
    Floats1,
    Ints1,
    Longs1,
)

CONSTANTS = "SCALE", "TIE", "PANEL_GAMMA", "CODES_GAMMA", "BLUR"
SCALE, TIE, PANEL_GAMMA, CODES_GAMMA, BLUR = range(len(CONSTANTS))
_tie_tolerance, _screen_scale = inline(tie_tolerance), inline(screen_scale)
_panel_gamma, _codes_gamma = inline(panel.gamma), inline(codes.gamma)
_int16_blur = inline(int16_blur)


@kernel
def frame(
    queue: Queue,
    values: AnyTable,
    largest: float,
    narrow: bool,
    sample: Doubles1,
    origin: Doubles1,
    offset: Doubles1,
    narrow_offset: Floats1,
    constants: Doubles1,
) -> None:
    """`_rows.frame`, and what `_rows.in_place` derives from it. ``sample`` is working space."""
    (n, d), size = values.shape, sample.size
    for _ in tasks(queue):
        scale = constants[SCALE] = _screen_scale(largest, d, narrow)
        constants[TIE], constants[BLUR] = 1 + _tie_tolerance(d), _int16_blur(d)
        constants[PANEL_GAMMA], constants[CODES_GAMMA] = _panel_gamma(d), _codes_gamma(d)
        for c in range(d):
            for m in range(size):  # an insertion sort
                value, place = simd.item(values, (m * n // size, c)), m
                while place and sample[place - 1] > value:
                    sample[place], place = sample[place - 1], place - 1
                sample[place] = value
            origin[c] = sample[size // 2]
            offset[c] = narrow_offset[c] = -origin[c] * scale


@kernel
def update(
    queue: Queue, sums: Doubles3, weights: Doubles2, centers: Doubles3, changed: Longs1
) -> None:
    """Move each centre that has any weight to its mean. A task is a centre."""
    for j in tasks(queue):
        differs = False
        for c in range(sums.shape[2] if weights[0, j] > 0 else 0):
            mean = simd.item(sums, (0, j, c)) / simd.item(weights, (0, j))
            differs |= mean != simd.item(centers, (0, j, c))
            simd.put(centers, (0, j, c), mean)
        if differs:
            changed[0] = 1


@kernel
def refill(
    queue: Queue,
    centers: Centers,
    state: State,
    weights: Doubles2,
    distances: Doubles2,
    goals: Ints1,
) -> None:
    """As `Batch.refill`: list moves of the farthest rows into the empty clusters, for `tally`.

    The rows' ``distances`` to their own centres are used up, and ``goals`` is working space.
    """
    (k, d), far = centers.exact.shape[1:], distances[0]
    for _ in tasks(queue):
        for j in range(k):  # a row within rounding of its centre lies on it
            square = 0.0
            for c in range(d):
                square += centers.exact[0, j, c] ** 2
            distances[1, j] = 4 * square * 2.0**-104
        for row in range(far.size):
            goals[row] = -1
            far[row] *= far[row] > distances[1, state.labels[0, row]]
        for j in range(k):
            farthest, row = 0.0, 0
            for other in range(0 if weights[0, j] else far.size):
                farthest = max(farthest, far[other])
            if farthest > 0:
                while far[row] < farthest * (1 - _tie_tolerance(d)):
                    row += 1
                goals[row], far[row] = j, 0
        for chunk in range(state.n_moves.shape[1]):
            start, count = chunk * state.chunk, 0
            for row in range(start, min(start + state.chunk, far.size)):
                if goals[row] >= 0:
                    group = centers.groups[0, state.labels[0, row]]
                    record(state, 0, start, count, row, goals[row], group, centers.group_size > 1)
                    count += 1
            state.n_moves[0, chunk] = count


@kernel
def inertia(queue: Queue, distances: Doubles2, out: Doubles1) -> None:
    for _ in tasks(queue):
        total = lost = 0.0
        for row in range(distances.shape[1]):
            total, missed = two_sum(total, simd.item(distances, (0, row)))
            lost += missed
        out[0] = total + lost
