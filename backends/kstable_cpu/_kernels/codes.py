"""Cheap stand-ins for rows and centres, whose products lie within a known error of the true ones.

A screened point x has one of three codes:

- bytes: whole multiples of a step of its own. Its ``miss`` is the length of what rounding took.
- axes: its leading principal coordinates, and then the length of the ``rest``, rounded up. Any
  orthonormal axes will do. Its ``miss`` covers the rounding of the coordinates.
- itself, for tables on which the other two rule out too little.

With p the product of two codes, Cauchy-Schwarz gives ``p - e - 2 rest(x) rest(c) <= x·c <= p + e``,
where ``e = miss(x) length(c) + length(x) miss(c)``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kstable_cpu._kernels import simd
from kstable_cpu._kernels.layout import TINY, UP, ZERO, Rows
from kstable_cpu._kernels.queue import Queue, tasks
from kstable_cpu._kernels.rows import read_screened
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import Buffer, Floats2, Ints2
from kstable_cpu._native.target import TILE

STRETCH = 32
"""Columns whose byte products are added up in int16, in two sums of 16."""
TASK = 64
"""Points that are coded in one task."""
STEP, MISS, LENGTH, FLOOR, REST, SHIFT = range(N_FACTS := 6)
"""FLOOR is (1 - gamma) |x|². SHIFT is what the rows' bias adds to a product with this centre."""

_BIAS = 64  # a row's bytes are -63 to 63, plus this
_EVEN = np.float32(np.arange(STRETCH) % 4 < 2)  # the columns of the first int16 sum
_SMALL = np.float32(2.0**-50)  # covers a length whose squares underflow


class Codes(NamedTuple):
    """Of some consecutive points. Either ``quads`` or ``floats`` has no columns."""

    quads: Ints2  # (m, d padded to a stretch / 4)
    floats: Floats2  # (m, width)
    facts: Floats2  # (m, N_FACTS)
    first: int  # the number of the first point
    gamma: np.float32


def gamma(d: int) -> np.float32:
    """Times |x|² + |c|², it covers the float32 errors of a squared distance from codes."""
    # A product of floats costs d u, and the squares d u / 8. Taking the shift from a product of
    # bytes costs 6 u sqrt(d). Screening the points costs 4u, and the last operations under 24u.
    return np.float32((2 * d + 64) * 2.0**-24)


@kernel
def encode(
    queue: Queue, x: Floats2, rows: Rows, axes: Floats2, as_centers: bool, codes: Codes
) -> None:
    """``x`` (4, d padded to a stretch) is working space. ``axes`` is (tiles, d * TILE), or empty.

    Its last lane is 0, to leave room for the rest.
    """
    count, d = codes.facts.shape[0], rows.source.shape[1]
    for task in tasks(queue):
        for first in range(task * TASK, min((task + 1) * TASK, count), 4):
            last = min(4, count - first) - 1
            for p in range(last + 1):
                row = codes.first + first + p
                read_screened(rows.source, rows, row, row + 2, x, p)
            for t in range(axes.shape[0]):
                for p, dots in enumerate(float_products(x, (0, 1, 2, 3), axes, t)):
                    if p <= last:
                        simd.store(codes.floats, (first + p, t * TILE), dots)
            for p in range(last + 1):
                _describe(x, p, d, axes.size > 0, as_centers, codes, first + p)


@inline
def _describe(
    x: Buffer, p: int, d: int, on_axes: bool, as_centers: bool, codes: Codes, i: int
) -> None:
    squares = peak = simd.splat(ZERO, STRETCH)
    for c in range(0, x.shape[1], STRETCH):
        part = simd.load(x, (p, c), STRETCH)
        squares = simd.multiply_add(part, part, squares)
        peak = simd.maximum(peak, simd.absolute(part))
    square, facts = simd.total(squares), codes.facts[i]
    facts[STEP], facts[MISS], facts[REST], facts[SHIFT] = 1, 0, 0, 0
    if codes.quads.shape[1]:
        _round(x, p, simd.greatest(peak), as_centers, codes, i)
    elif on_axes:
        _add_rest(square, d, codes, i)
    else:
        for c in range(codes.floats.shape[1]):
            simd.put(codes.floats, (i, c), simd.item(x, (p, c)))
    facts[MISS] = facts[MISS] * (1 + codes.gamma) + _SMALL
    facts[LENGTH] = (math.sqrt(square) + facts[MISS]) * (1 + codes.gamma)
    facts[FLOOR] = square * (1 - codes.gamma) - TINY


@inline
def _round(x: Buffer, p: int, peak: Any, as_centers: bool, codes: Codes, i: int) -> None:
    step, bias = peak / np.float32(63), np.float32(_BIAS)
    if as_centers:
        # An int16 sum takes 16 products with bytes of up to 127. It is safe if the centre's bytes
        # of either sign add up to at most 258, and rounding adds at most 8.
        step, bias, even = peak / np.float32(127), ZERO, simd.load(_EVEN, 0, STRETCH)
        for c in range(0, x.shape[1], STRETCH):
            part = simd.load(x, (p, c), STRETCH)
            for half in (part * even, part - part * even):
                twice = simd.total(simd.absolute(half)) + abs(simd.total(half))
                step = max(step, twice / np.float32(2 * 250))
    step = max(step * UP, TINY)
    inverse = np.float32(1) / step
    misses = sums = simd.splat(ZERO, STRETCH)
    for c in range(0, x.shape[1], STRETCH):
        multiples = simd.load(x, (p, c), STRETCH) * inverse
        whole = simd.rounded(multiples)
        misses = simd.multiply_add(multiples - whole, multiples - whole, misses)
        sums = sums + whole
        simd.store(codes.quads, (i, c >> 2), simd.to_quads(whole + bias))
    codes.facts[i, STEP], codes.facts[i, MISS] = step, step * math.sqrt(simd.total(misses))
    codes.facts[i, SHIFT] = _BIAS * simd.total(sums) * step


@inline
def _add_rest(square: Any, d: int, codes: Codes, i: int) -> None:
    width, heads = codes.floats.shape[1], simd.splat(ZERO, TILE)
    for c in range(0, width, TILE):
        part = simd.load(codes.floats, (i, c), TILE)
        heads = simd.multiply_add(part, part, heads)
    # Each coordinate is within (d + 2) u |x| of that on the unrounded axis.
    share = math.sqrt(width) * (d + 2) * 2.0**-24 * 1.02
    spare = (share * (2 + share) + codes.gamma) * square + TINY
    rest = math.sqrt(max(square - simd.total(heads), 0) + spare)
    codes.floats[i, width - 1] = codes.facts[i, REST] = rest
    codes.facts[i, MISS] = share * math.sqrt(square)


@inline
def float_products(x: Buffer, four: Any, tiles: Buffer, t: int) -> tuple[Any, Any, Any, Any]:
    """Those four rows of ``x`` with the points of a tile, which has one in each lane."""
    dot0 = dot1 = dot2 = dot3 = simd.splat(ZERO, TILE)
    for c in range(tiles.shape[1] // TILE):
        column = simd.load(tiles, (t, c * TILE), TILE)
        dot0 = simd.multiply_add(column, simd.item(x, (four[0], c)), dot0)
        dot1 = simd.multiply_add(column, simd.item(x, (four[1], c)), dot1)
        dot2 = simd.multiply_add(column, simd.item(x, (four[2], c)), dot2)
        dot3 = simd.multiply_add(column, simd.item(x, (four[3], c)), dot3)
    return dot0, dot1, dot2, dot3
