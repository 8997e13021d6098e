"""A panel's scores without its transposition, which on long rows costs more than a few centres do.

Here the lanes hold a row's columns. Two rows meet four centres at a time.
"""

import numpy as np

from kstable_cpu._common.kernels.margins import ZERO
from kstable_cpu._dense.kernels.layout import NORM, Centers, Rows, Scratch
from kstable_cpu._dense.kernels.rows import screened
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import by_type, inline
from kstable_cpu._toolchain.signatures import BFLOAT16, Buffer
from kstable_cpu._toolchain.target import LANES, PANEL

_STRETCH = 32 * LANES
"""Columns that are summed in the lanes. Neither level of sums is longer than in `panel.gamma`."""
_AHEAD = 4  # rows between asking for one and reading it


@inline
def score(
    rows: Rows, centers: Centers, run: int, start: int, chosen: Buffer, count: int, scratch: Scratch
) -> None:
    """Leave the scores and the squares that `panel.score` describes.

    Lanes past ``count`` keep those of older rows.
    """
    for j in range(0, centers.exact.shape[1], 4):
        _multiply(rows.source, rows, centers.screened[run, j:], start, chosen, count, scratch)
        for first in range(0, PANEL, LANES):
            for q, dots in enumerate(simd.load_four_columns(scratch.tile, (first, 0))):
                floor = simd.item(centers.floor, (run, j + q))
                simd.store(scratch.scores, (j + q, first), simd.multiply_add(dots, -2, floor))


@by_type(f"f8 f4 f2 {BFLOAT16} u1 i1 i2")
def _multiply(
    source: Buffer,
    rows: Rows,
    four: Buffer,
    start: int,
    chosen: Buffer,
    count: int,
    scratch: Scratch,
) -> None:
    """Put each row's products with the first ``four`` centres in the tile, and its square too."""
    d = source.shape[1]
    for p in range(0, count, 2):
        a = start + simd.item(chosen, p)
        b = start + simd.item(chosen, min(p + 1, count - 1))
        after_a = start + simd.item(chosen, p + _AHEAD)
        after_b = start + simd.item(chosen, p + _AHEAD + 1)
        a_gain = simd.item(rows.gain, a * rows.row_gains)
        b_gain = simd.item(rows.gain, b * rows.row_gains)
        a_dots = b_dots = simd.splat(ZERO, 4)
        a_norm = b_norm = np.float32(0)
        for first in range(0, d, _STRETCH):
            a0 = a1 = a2 = a3 = a_squares = simd.splat(ZERO, LANES)
            b0 = b1 = b2 = b3 = b_squares = simd.splat(ZERO, LANES)
            for c in range(first, min(first + _STRETCH, d), LANES):
                simd.prefetch(source, (after_a, c))
                simd.prefetch(source, (after_b, c))
                x = screened(source, rows, a, c, a_gain)
                y = screened(source, rows, b, c, b_gain)
                a_squares = simd.multiply_add(x, x, a_squares)
                b_squares = simd.multiply_add(y, y, b_squares)
                center = simd.load(four, (0, c), LANES)
                a0 = simd.multiply_add(x, center, a0)
                b0 = simd.multiply_add(y, center, b0)
                center = simd.load(four, (1, c), LANES)
                a1 = simd.multiply_add(x, center, a1)
                b1 = simd.multiply_add(y, center, b1)
                center = simd.load(four, (2, c), LANES)
                a2 = simd.multiply_add(x, center, a2)
                b2 = simd.multiply_add(y, center, b2)
                center = simd.load(four, (3, c), LANES)
                a3 = simd.multiply_add(x, center, a3)
                b3 = simd.multiply_add(y, center, b3)
            a_dots = a_dots + simd.totals(a0, a1, a2, a3)
            b_dots = b_dots + simd.totals(b0, b1, b2, b3)
            a_norm += simd.total(a_squares)
            b_norm += simd.total(b_squares)
        simd.store(scratch.tile, (p, 0), a_dots)
        simd.store(scratch.tile, (p + 1, 0), b_dots)
        simd.put(scratch.lanes, (NORM, p), a_norm)
        simd.put(scratch.lanes, (NORM, p + 1), b_norm)
