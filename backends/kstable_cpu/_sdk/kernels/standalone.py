"""The steps that Python takes in NumPy, as kernels for the C library, which has no NumPy."""

from kstable.backend import tie_tolerance
from kstable_cpu._common.kernels.sums import two_sum
from kstable_cpu._dense.kernels import panel, quantization
from kstable_cpu._dense.kernels.layout import Centers, State
from kstable_cpu._dense.kernels.retry import list_move
from kstable_cpu._dense.kernels.rows import int16_blur, screen_scale
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import (
    AnyTable,
    Doubles1,
    Doubles2,
    Doubles3,
    Floats1,
    Ints1,
    Longs1,
)

CONSTANTS = "SCALE", "TIE", "PANEL_GAMMA", "QUANTIZED_GAMMA", "BLUR"
SCALE, TIE, PANEL_GAMMA, QUANTIZED_GAMMA, BLUR = range(len(CONSTANTS))
_tie_tolerance = inline(tie_tolerance)
_screen_scale = inline(screen_scale)
_panel_gamma = inline(panel.gamma)
_quantized_gamma = inline(quantization.gamma)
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
    """`rows.frame`, and what `rows.in_place` derives from it. ``sample`` is working space."""
    (n, d) = values.shape
    size = sample.size
    for _ in tasks(queue):
        scale = constants[SCALE] = _screen_scale(largest, d, narrow)
        constants[TIE] = 1 + _tie_tolerance(d)
        constants[BLUR] = _int16_blur(d)
        constants[PANEL_GAMMA] = _panel_gamma(d)
        constants[QUANTIZED_GAMMA] = _quantized_gamma(d)
        for c in range(d):
            for m in range(size):  # an insertion sort
                value = simd.item(values, (m * n // size, c))
                place = m
                while place and sample[place - 1] > value:
                    sample[place] = sample[place - 1]
                    place = place - 1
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
        if not weights[0, j] > 0:
            continue
        for c in range(sums.shape[2]):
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
    (k, d) = centers.exact.shape[1:]
    far = distances[0]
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
            farthest = 0.0
            row = 0
            if weights[0, j]:
                continue
            for other in range(far.size):
                farthest = max(farthest, far[other])
            if farthest > 0:
                while far[row] < farthest * (1 - _tie_tolerance(d)):
                    row += 1
                goals[row] = j
                far[row] = 0
        for chunk in range(state.n_moves.shape[1]):
            start = chunk * state.chunk
            count = 0
            for row in range(start, min(start + state.chunk, far.size)):
                if goals[row] >= 0:
                    list_move(centers, state, 0, start + count, row, goals[row])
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
