"""Rows against a few centres each, by products of int16: twice as many fit a register as float32.

Row and centre are each rounded to whole multiples of a step of their own. The distance between
the rounded points is computed, and how far the rounding moved them is added to its bounds.

Each step waits long for the one before, so a few rows take each step together.
"""

import math

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY, TINY, UP, ZERO
from kstable_cpu._dense.kernels.layout import (
    GROUP_ROWS,
    HIGH,
    LOW,
    MOVED,
    SQUARE,
    STEP,
    Centers,
    RowGroup,
    Rows,
    Scratch,
)
from kstable_cpu._dense.kernels.rows import INT16_BLUR, row_as_int16
from kstable_cpu._dense.kernels.shortlist import settle
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import by_type, inline
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES, WORDS

STRETCH = 16 * WORDS
"""Columns whose products are added up in int32. Each lane takes 32 of them."""
MOST_IN_A_LANE = 2**16 - 32
"""What the sizes of those 32 of a centre's values may add up to, so that no sum overflows."""


@inline
def read(
    rows: Rows, centers: Centers, run: int, row: int, later: int, p: int, row_group: RowGroup
) -> None:
    """Make ``row`` the row group's row p, and multiply it with its own centre."""
    x = row_group.rows
    j = simd.item(row_group.centers, p)
    if rows.whole:
        step = np.float32(simd.item(rows.gain, row * rows.row_gains))
        blur = np.float32(rows.blur * step)
        square, dot = _read(rows.source, row, later, rows.shift, x, p, centers.whole[run, j])
    else:
        step = row_as_int16(rows.source, rows, row, later, x, p)
        blur = np.float32(INT16_BLUR * math.sqrt(rows.source.shape[1]) * step)
        square, dot = _read(x, p, p, rows.shift, x, p, centers.whole[run, j])
    simd.put(row_group.rounding, (STEP, p), step)
    simd.put(row_group.rounding, (SQUARE, p), square * step * step)
    simd.put(row_group.rounding, (MOVED, p), blur)
    _note(row_group, p, p, simd.splat(dot, 1), simd.splat(ZERO, 1))


@by_type("u1 i2")
def _read(
    source: Buffer, row: int, later: int, shift: Buffer, x: Buffer, p: int, center: Buffer
) -> tuple[Vector, Vector]:
    """Put a row in ``x``, and return its products with itself and with one centre."""
    squares = dots = simd.splat(ZERO, LANES)
    zeros = simd.splat(np.int32(0), LANES)
    for c in range(0, x.shape[1], WORDS):
        simd.prefetch(source, (later, c))
        raw = simd.load_first(source, (row, c), WORDS, source.shape[1] - c)
        part = simd.to_type_of(raw, x) - simd.load(shift, c, WORDS)
        simd.store(x, (p, c), part)
        squares = squares + simd.to_float32(simd.add_pair_products(zeros, part, part))
        products = simd.add_pair_products(zeros, part, simd.load(center, c, WORDS))
        dots = dots + simd.to_float32(products)
    return simd.total(squares), simd.total(dots)


@inline
def float_totals(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    return simd.totals(
        simd.to_float32(a), simd.to_float32(b), simd.to_float32(c), simd.to_float32(d)
    )


@inline
def _note(row_group: RowGroup, m: int, p: int, dots: Vector, zeros: Vector) -> None:
    """Leave in the ranges from m on what `bound` needs to know of row p."""
    simd.store(row_group.ranges, (STEP, m), dots * simd.item(row_group.rounding, (STEP, p)))
    simd.store(row_group.ranges, (SQUARE, m), zeros + simd.item(row_group.rounding, (SQUARE, p)))
    simd.store(row_group.ranges, (MOVED, m), zeros + simd.item(row_group.rounding, (MOVED, p)))


@inline
def multiply(centers: Centers, run: int, stop: int, row_group: RowGroup) -> None:
    """Multiply the rivals that are listed up to ``stop`` with their rows, four at a time."""
    x = row_group.rows
    whole = centers.whole
    listed = row_group.centers
    for m in range(GROUP_ROWS, stop, 4):
        p = simd.item(row_group.owners, m >> 2)
        j0 = simd.item(listed, m)
        j1 = simd.item(listed, m + 1)
        j2 = simd.item(listed, m + 2)
        j3 = simd.item(listed, m + 3)
        dots = simd.splat(ZERO, 4)
        for first in range(0, x.shape[1], STRETCH):
            dot0 = dot1 = dot2 = dot3 = simd.splat(np.int32(0), LANES)
            for c in range(first, min(first + STRETCH, x.shape[1]), WORDS):
                part = simd.load(x, (p, c), WORDS)
                dot0 = simd.add_pair_products(dot0, part, simd.load(whole, (run, j0, c), WORDS))
                dot1 = simd.add_pair_products(dot1, part, simd.load(whole, (run, j1, c), WORDS))
                dot2 = simd.add_pair_products(dot2, part, simd.load(whole, (run, j2, c), WORDS))
                dot3 = simd.add_pair_products(dot3, part, simd.load(whole, (run, j3, c), WORDS))
            dots = dots + float_totals(dot0, dot1, dot2, dot3)
        _note(row_group, m, p, dots, simd.splat(ZERO, 4))


@inline
def distance_range(dots: Vector, norms: Vector, moved: Vector, width: int) -> tuple[Vector, Vector]:
    """From x·c, |x|² + |c|² and what rounding moved the two, to bounds on their distance."""
    # A lane of x·c or |x|² adds up d / WORDS terms, and each sum costs u (|x|² + |c|²) a term.
    # Half as much again covers the second order, and the other operations cost under 24u.
    gamma = np.float32((3 * (width // WORDS) + 24) * 2.0**-24)
    squared = simd.multiply_add(dots, -2, norms)
    error = simd.multiply_add(norms, gamma, TINY)
    low = simd.sqrt(simd.maximum(squared - error, ZERO)) * DOWN - moved
    return low, (simd.sqrt(squared + error) + moved) * UP


@inline
def bound(centers: Centers, run: int, first: int, stop: int, row_group: RowGroup) -> None:
    """Turn products into lower and upper bounds on the distances."""
    noted = row_group.ranges
    listed = row_group.centers
    for m in range(first, stop, 8):
        steps = simd.pick(centers.rounding, (run, STEP, 0), listed, m, 8)
        norms = simd.pick(centers.rounding, (run, SQUARE, 0), listed, m, 8)
        moved = simd.pick(centers.rounding, (run, MOVED, 0), listed, m, 8)
        low, high = distance_range(
            simd.load(noted, (STEP, m), 8) * steps,
            simd.load(noted, (SQUARE, m), 8) + norms,
            simd.load(noted, (MOVED, m), 8) + moved,
            row_group.rows.shape[1],
        )
        simd.store(noted, (LOW, m), low)
        simd.store(noted, (HIGH, m), high)


@inline
def choose(
    rows: Rows, centers: Centers, run: int, row: int, p: int, scratch: Scratch
) -> tuple[int, Vector]:
    """Where row p's nearest centre is listed, and a bound below the others that are."""
    row_group = scratch.row_group
    ranges = row_group.ranges
    listed = row_group.centers
    first = simd.item(row_group.starts, p)
    stop = simd.item(row_group.starts, p + 1)
    highs = simd.splat(simd.item(ranges, (HIGH, p)), 4)
    for m in range(first, stop, 4):
        other = simd.load(listed, m, 4) != simd.item(listed, p)
        simd.store(ranges, (LOW, m), simd.where(other, simd.load(ranges, (LOW, m), 4), INFINITY))
        highs = simd.minimum(highs, simd.where(other, simd.load(ranges, (HIGH, m), 4), INFINITY))
    upper = simd.least(highs)
    to_home = simd.item(ranges, (LOW, p))
    best = p
    contenders = int(to_home <= upper)
    second = simd.splat(INFINITY if to_home <= upper else to_home, 4)
    for m in range(first, stop, 4):
        low = simd.load(ranges, (LOW, m), 4)
        close = simd.bits(low <= upper)
        best = m + simd.lowest_bit(close | 16) if close else best
        contenders += simd.count_bits(close)
        second = simd.minimum(second, simd.where(low <= upper, INFINITY, low))
    if contenders == 1:
        return best, simd.least(second)

    n_short = int(to_home <= upper)
    scratch.shortlist[0] = listed[p]
    for m in range(first, stop):
        if ranges[LOW, m] <= upper:
            scratch.shortlist[n_short] = listed[m]
            n_short += 1
    label = settle(rows, centers, run, row, scratch, n_short)
    for m in range(first, stop):
        if listed[m] == label != listed[p]:
            return m, -INFINITY
    return p, -INFINITY
