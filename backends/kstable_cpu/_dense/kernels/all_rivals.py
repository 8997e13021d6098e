"""Rows against every centre, by the int16 products of `rivals`. It renews all of Elkan's bounds."""

import numpy as np

from kstable_cpu._common.kernels.margins import INFINITY, UNKNOWN, ZERO
from kstable_cpu._dense.kernels.layout import (
    GROUP_ROWS,
    MOVED,
    SQUARE,
    STEP,
    Centers,
    Rows,
    Scratch,
)
from kstable_cpu._dense.kernels.rivals import STRETCH, distance_range, float_totals
from kstable_cpu._dense.kernels.shortlist import settle
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES, WORDS


@inline
def multiply(
    rows: Rows, centers: Centers, run: int, start: int, chosen: Buffer, count: int, scratch: Scratch
) -> None:
    """Put the products of the row group's first rows in `scores`, each row's side by side.

    It asks for the next group of ``chosen`` rows little by little, so that nothing waits for them.
    """
    x = scratch.row_group.rows
    whole = centers.whole[run]
    last = len(whole) - 1
    width = len(scratch.scores)
    line = 32 if rows.row_gains else 64 if rows.whole else 16  # columns, if they are float32
    share = (x.shape[1] // (last // 4 + 1) // line + 1) * line
    for j in range(0, len(whole), 4):
        four = j + 0, min(j + 1, last), min(j + 2, last), min(j + 3, last)
        for p in range(0, count, 2):
            for c in range(j // 4 * share, min((j // 4 + 1) * share, x.shape[1] + line), line):
                simd.prefetch(rows.source, (start + simd.item(chosen, GROUP_ROWS + p), c))
                simd.prefetch(rows.source, (start + simd.item(chosen, GROUP_ROWS + p + 1), c))
            first, second = _two_by_four(x, p, whole, four)
            simd.store(scratch.scores, (0, p * width + j), first)
            simd.store(scratch.scores, (0, (p + 1) * width + j), second)


@inline
def _two_by_four(x: Buffer, p: int, whole: Buffer, four: tuple[int, ...]) -> tuple[Vector, Vector]:
    a_dots = b_dots = simd.splat(ZERO, 4)
    for first in range(0, x.shape[1], STRETCH):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = simd.splat(np.int32(0), LANES)
        for c in range(first, min(first + STRETCH, x.shape[1]), WORDS):
            a = simd.load(x, (p, c), WORDS)
            b = simd.load(x, (p + 1, c), WORDS)
            center = simd.load(whole, (four[0], c), WORDS)
            a0 = simd.add_pair_products(a0, a, center)
            b0 = simd.add_pair_products(b0, b, center)
            center = simd.load(whole, (four[1], c), WORDS)
            a1 = simd.add_pair_products(a1, a, center)
            b1 = simd.add_pair_products(b1, b, center)
            center = simd.load(whole, (four[2], c), WORDS)
            a2 = simd.add_pair_products(a2, a, center)
            b2 = simd.add_pair_products(b2, b, center)
            center = simd.load(whole, (four[3], c), WORDS)
            a3 = simd.add_pair_products(a3, a, center)
            b3 = simd.add_pair_products(b3, b, center)
        a_dots = a_dots + float_totals(a0, a1, a2, a3)
        b_dots = b_dots + float_totals(b0, b1, b2, b3)
    return a_dots, b_dots


@inline
def bound(centers: Centers, run: int, p: int, scratch: Scratch) -> np.float32:
    """Turn row p's products into lower bounds. Returns one above the distance to the nearest."""
    k = centers.exact.shape[1]
    width = len(scratch.scores)
    own = scratch.row_group.rounding
    rounding = centers.rounding
    highs = simd.splat(UNKNOWN, LANES)
    for j in range(0, width, LANES):
        steps = simd.load_first(rounding, (run, STEP, j), LANES, k - j)
        dots = simd.load_first(scratch.scores, (0, p * width + j), LANES, k - j)
        norms = simd.load_first(rounding, (run, SQUARE, j), LANES, k - j)
        moved = simd.load_first(rounding, (run, MOVED, j), LANES, k - j)
        low, high = distance_range(
            dots * simd.item(own, (STEP, p)) * steps,
            norms + simd.item(own, (SQUARE, p)),
            moved + simd.item(own, (MOVED, p)),
            scratch.row_group.rows.shape[1],
        )
        is_real = steps > ZERO
        simd.store(scratch.scores, (0, p * width + j), simd.where(is_real, low, INFINITY))
        highs = simd.minimum(highs, simd.where(is_real, high, INFINITY))
    return np.float32(simd.least(highs))


@inline
def choose(
    rows: Rows, centers: Centers, run: int, row: int, p: int, upper: np.float32, scratch: Scratch
) -> tuple[int, np.float32]:
    """Row p's nearest centre, and a bound below the others."""
    width = len(scratch.scores)
    second = simd.splat(INFINITY, LANES)
    count = label = 0
    for j in range(0, width, LANES):
        low = simd.load(scratch.scores, (0, p * width + j), LANES)
        close = simd.bits(low <= upper)
        second = simd.minimum(second, simd.where(low <= upper, INFINITY, low))
        count += simd.count_bits(close)
        label += (j + simd.lowest_bit(close | 1 << LANES)) * (close != 0)
    if count == 1:
        return label, np.float32(simd.least(second))
    count = 0
    for j in range(centers.exact.shape[1]):
        scratch.shortlist[count] = j
        count += simd.item(scratch.scores, (0, p * width + j)) <= upper
    return settle(rows, centers, run, row, scratch, count), np.float32(-INFINITY)
