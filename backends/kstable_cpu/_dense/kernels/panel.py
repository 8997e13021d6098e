"""Every centre against a panel of rows: one row in each lane, and four centres at a time."""

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY, ONE, TINY, UP, ZERO
from kstable_cpu._dense.kernels import rowwise
from kstable_cpu._dense.kernels.layout import BLOCK, BLUR, KEY, NORM, UPPER, Centers, Rows, Scratch
from kstable_cpu._dense.kernels.rows import screened
from kstable_cpu._dense.kernels.shortlist import settle
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import by_type, inline
from kstable_cpu._toolchain.signatures import BFLOAT16, Buffer
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES, PANEL


def gamma(d: int) -> np.float32:
    """The constant of `score`'s inequality."""
    # x·c and |x|² are summed within blocks and then over them. Each level of the first costs
    # 2u |x||c| <= u (|x|² + |c|²) a term, and the outer one carries |c|² along. Rounding x and c
    # costs 4u more, and the last few operations less than 12u.
    return np.float32((2 * min(d, BLOCK) + 3 * -(-d // BLOCK) + 16) * 2.0**-24)


@inline
def score(
    rows: Rows, centers: Centers, run: int, start: int, chosen: Buffer, count: int, scratch: Scratch
) -> None:
    """Score the rows ``start + chosen[:count]``, at most a panel of them.

    Leaves ``scores[j] = (1 - gamma) |c|² - 2 x·c``, and |x|² and the rows' blur in ``lanes``.
    The float32 error is at most ``gamma (|x|² + |c|²)``, so the squared distance D has
    ``score + (1 - gamma) |x|² <= D <= score + (1 + gamma) |x|² + 2 gamma |c|²``.
    """
    k, d = centers.exact.shape[1:]
    panel = scratch.panel
    scores = scratch.scores
    c32 = centers.screened
    if rows.row_gains:
        for p in range(count):
            scratch.lanes[BLUR, p] = rows.blur * np.float32(rows.gain[start + chosen[p]])
    if k <= rows.rowwise_up_to:
        rowwise.score(rows, centers, run, start, chosen, count, scratch)
        return
    norms = simd.splat(ZERO, PANEL)
    for first in range(0, d, BLOCK):
        width = min(BLOCK, d - first)
        if d <= 8 and not rows.row_gains:
            pack_narrow(rows.source, rows, start, chosen, count, scratch)
        else:
            _pack(rows.source, rows, start, chosen, count, first, width, scratch)
        squares = simd.splat(ZERO, PANEL)
        for c in range(width):
            x = simd.load(panel, (c, 0), PANEL)
            squares = simd.multiply_add(x, x, squares)
        norms = norms + squares
        for j in range(0, k, 4):
            dot0 = dot1 = dot2 = dot3 = simd.splat(ZERO, PANEL)
            for c in range(width):
                x = simd.load(panel, (c, 0), PANEL)
                dot0 = simd.multiply_add(x, simd.item(c32, (run, j, first + c)), dot0)
                dot1 = simd.multiply_add(x, simd.item(c32, (run, j + 1, first + c)), dot1)
                dot2 = simd.multiply_add(x, simd.item(c32, (run, j + 2, first + c)), dot2)
                dot3 = simd.multiply_add(x, simd.item(c32, (run, j + 3, first + c)), dot3)
            _add_block(scores, j, dot0, first, centers.floor, run)
            _add_block(scores, j + 1, dot1, first, centers.floor, run)
            _add_block(scores, j + 2, dot2, first, centers.floor, run)
            _add_block(scores, j + 3, dot3, first, centers.floor, run)
    simd.store(scratch.lanes, (NORM, 0), norms)


@by_type("f8 f4 u1")
def pack_narrow(
    source: Buffer, rows: Rows, start: int, chosen: Buffer, count: int, scratch: Scratch
) -> None:
    """As `_pack`, four columns at a time."""
    d = source.shape[1]
    gain = simd.item(rows.gain, 0)
    offsets = simd.to_suit(source, rows.narrow_offset, rows.offset)
    for c in range(0, d, 4):
        offset = simd.load(offsets, c, 4)
        for p in range(count):
            simd.prefetch(source, (start + simd.item(chosen, p + 2 * PANEL), c))
            raw = simd.load_first(source, (start + simd.item(chosen, p), c), 4, d - c)
            x = simd.multiply_add(simd.to_type_of(raw, offsets), gain, offset)
            simd.store(scratch.tile, (p, 0), simd.to_float32(x))
        for group in range(0, count, LANES):
            _transpose(scratch, group, 0, c, group)


@inline
def _transpose(scratch: Scratch, row: int, column: int, to_column: int, group: int) -> None:
    """Four columns of the tile, from ``row`` on, to the panel's lanes from ``group`` on."""
    x0, x1, x2, x3 = simd.load_four_columns(scratch.tile, (row, column))
    simd.store(scratch.panel, (to_column, group), x0)
    simd.store(scratch.panel, (to_column + 1, group), x1)
    simd.store(scratch.panel, (to_column + 2, group), x2)
    simd.store(scratch.panel, (to_column + 3, group), x3)


@by_type(f"f8 f4 f2 {BFLOAT16} u1 i1 i2")
def _pack(
    source: Buffer,
    rows: Rows,
    start: int,
    chosen: Buffer,
    count: int,
    first: int,
    width: int,
    scratch: Scratch,
) -> None:
    """Transpose a block of columns into the panel. Lanes past ``count`` keep older rows."""
    for group in range(0, count, LANES):
        for p in range(LANES):
            row = start + simd.item(chosen, min(group + p, count - 1))
            later = start + simd.item(chosen, group + p + PANEL)
            gain = simd.item(rows.gain, row * rows.row_gains)
            for c in range(0, width, LANES):
                simd.prefetch(source, (later, first + c))
                x = screened(source, rows, row, first + c, gain)
                simd.store(scratch.tile, (c + p, 0), x)
        for c in range(0, width, 4):
            _transpose(scratch, c & -LANES, c & LANES - 1, c, group)


@inline
def _add_block(scores: Buffer, j: int, dot: Vector, first: int, floor: Buffer, run: int) -> None:
    if first == 0:
        so_far = simd.splat(simd.item(floor, (run, j)), PANEL)
    else:
        so_far = simd.load(scores, (j, 0), PANEL)
    simd.store(scores, (j, 0), simd.multiply_add(dot, -2, so_far))


@inline
def lower_bounds(scores: Vector, gamma: np.float32, lanes: Buffer) -> Vector:
    """From one centre's scores to a lower bound on each row's distance."""
    squares = scores + (simd.load(lanes, (NORM, 0), PANEL) * (ONE - gamma) - TINY)
    return simd.sqrt(simd.maximum(squares, ZERO)) * DOWN - simd.load(lanes, (BLUR, 0), PANEL)


@inline
def bound(
    rows: Rows,
    centers: Centers,
    run: int,
    labels: Vector,
    to_home: Vector,
    second: Vector,
    lanes: Buffer,
) -> Vector:
    """From the own and the best other score to upper bounds and keys in ``lanes``, and gaps."""
    upper = bound_above(rows, centers, run, labels, to_home, lanes)
    gap = lower_bounds(second, rows.gamma, lanes) - upper
    set_keys(centers, run, labels, gap, lanes)
    return gap


@inline
def bound_above(
    rows: Rows, centers: Centers, run: int, labels: Vector, to_home: Vector, lanes: Buffer
) -> Vector:
    """From the own centres' scores to upper bounds, which are also left in ``lanes``."""
    norms = simd.load(lanes, (NORM, 0), PANEL)
    blur = simd.load(lanes, (BLUR, 0), PANEL)
    spare = norms * (ONE + rows.gamma) + simd.look_up(centers.margin, (run, 0), labels) + TINY
    upper = (simd.sqrt(to_home + spare) + blur) * UP
    simd.store(lanes, (UPPER, 0), upper)
    return upper


@inline
def set_keys(centers: Centers, run: int, labels: Vector, gap: Vector, lanes: Buffer) -> None:
    """An iteration narrows the gap by no more than it adds to the centre's reach."""
    simd.store(lanes, (KEY, 0), (gap + simd.look_up(centers.reach, (run, 0), labels)) * DOWN)


@inline
def unsure_rows(gap: Vector, count: int) -> int:
    """A bit for each of the panel's first ``count`` rows that the screen leaves undecided."""
    return int(~simd.bits(gap > ZERO) & (-1 if count == 64 else (1 << count) - 1))


@inline
def decide(
    rows: Rows, centers: Centers, run: int, start: int, chosen: Buffer, count: int, scratch: Scratch
) -> None:
    """From a panel's scores to its labels, upper bounds and keys, all left in ``scratch``."""
    k = centers.exact.shape[1]
    lanes = scratch.lanes
    best = second = simd.splat(INFINITY, PANEL)
    labels = simd.splat(np.int32(0), PANEL)
    for j in range(k):
        scores = simd.load(scratch.scores, (j, 0), PANEL)
        labels = simd.where(scores < best, j, labels)
        second = simd.minimum(second, simd.maximum(scores, best))
        best = simd.minimum(scores, best)

    gap = bound(rows, centers, run, labels, best, second, lanes)
    simd.store(scratch.labels, 0, labels)
    unsure = unsure_rows(gap, count)
    while unsure:
        p = simd.lowest_bit(unsure)
        unsure &= unsure - 1
        # A centre is out if its lower bound is above the best one's upper bound.
        radius = np.float64((lanes[UPPER, p] + lanes[BLUR, p]) * UP)
        limit = radius * radius + TINY - np.float64(lanes[NORM, p]) * (1.0 - rows.gamma)
        n_short = 0
        for j in range(k):
            scratch.shortlist[n_short] = j
            n_short += scratch.scores[j, p] <= limit
        row = start + chosen[p]
        scratch.labels[p] = settle(rows, centers, run, row, scratch, n_short)
        lanes[KEY, p] = -INFINITY
