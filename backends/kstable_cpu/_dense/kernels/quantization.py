"""Cheap stand-ins for rows and centres, whose products lie within a known error of the true ones.

A screened point x is quantised in one of three ways:

- bytes: whole multiples of a step of its own. Its ``miss`` is the length of what rounding took.
- axes: its leading principal coordinates, and then the length of the ``rest``, rounded up. Vector
  orthonormal axes will do. Its ``miss`` covers the rounding of the coordinates.
- itself, for tables on which the other two rule out too little.

With p the product of two such, Cauchy-Schwarz gives ``p - e - 2 rest(x) rest(c) <= x·c <= p + e``,
where ``e = miss(x) length(c) + length(x) miss(c)``.
"""

import math
from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.margins import TINY, UP, ZERO
from kstable_cpu._dense.kernels.layout import Rows
from kstable_cpu._dense.kernels.rows import read_screened
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Floats2, Ints2
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import HAS_DOT_PRODUCTS, HAS_VNNI, TILE

STRETCH = 32
"""Columns whose byte products are added up in int16, in two sums of 16."""
TASK = 64
"""Points that are quantised in one task."""
STEP, MISS, LENGTH, FLOOR, REST, SHIFT = range(N_FACTS := 6)
"""FLOOR is (1 - gamma) |x|². SHIFT is what the rows' bias adds to a product with this centre."""

_BIAS = 128 if HAS_VNNI else 64  # a row's multiples lie within this of 0, and its bytes add it
_EVEN = np.float32(np.arange(STRETCH) % 4 < 2)  # the columns of the first int16 sum
_SMALL = np.float32(2.0**-50)  # covers a length whose squares underflow


class Quantized(NamedTuple):
    """Of some consecutive points. Either ``quads`` or ``floats`` has no columns."""

    quads: Ints2  # (m, d padded to a stretch / 4)
    floats: Floats2  # (m, width)
    facts: Floats2  # (m, N_FACTS)
    first: int  # the number of the first point
    gamma: np.float32


def gamma(d: int) -> np.float32:
    """Times |x|² + |c|², it covers the float32 errors of a squared distance from them."""
    # A product of floats costs d u, and the squares d u / 8. Taking the shift from a product of
    # bytes costs 6 u sqrt(d). Screening the points costs 4u, and the last operations under 24u.
    return np.float32((2 * d + 64) * 2.0**-24)


@kernel
def quantize(
    queue: Queue, x: Floats2, rows: Rows, axes: Floats2, as_centers: bool, quantized: Quantized
) -> None:
    """``x`` (4, d padded to a stretch) is working space. ``axes`` is (tiles, d * TILE), or empty.

    Its last lane is 0, to leave room for the rest.
    """
    count = quantized.facts.shape[0]
    d = rows.source.shape[1]
    for task in tasks(queue):
        for first in range(task * TASK, min((task + 1) * TASK, count), 4):
            last = min(4, count - first) - 1
            for p in range(last + 1):
                row = quantized.first + first + p
                read_screened(rows.source, rows, row, row + 2, x, p)
            for t in range(axes.shape[0]):
                for p, dots in enumerate(float_products(x, (0, 1, 2, 3), axes, t)):
                    if p <= last:
                        simd.store(quantized.floats, (first + p, t * TILE), dots)
            for p in range(last + 1):
                _describe(x, p, d, axes.size > 0, as_centers, quantized, first + p)


@inline
def _describe(
    x: Buffer, p: int, d: int, on_axes: bool, as_centers: bool, quantized: Quantized, i: int
) -> None:
    squares = peak = simd.splat(ZERO, STRETCH)
    for c in range(0, x.shape[1], STRETCH):
        part = simd.load(x, (p, c), STRETCH)
        squares = simd.multiply_add(part, part, squares)
        peak = simd.maximum(peak, simd.absolute(part))
    square = simd.total(squares)
    facts = quantized.facts[i]
    facts[STEP] = 1
    facts[MISS] = 0
    facts[REST] = 0
    facts[SHIFT] = 0
    if quantized.quads.shape[1]:
        _round(x, p, simd.greatest(peak), as_centers, quantized, i)
    elif on_axes:
        _add_rest(square, d, quantized, i)
    else:
        for c in range(quantized.floats.shape[1]):
            simd.put(quantized.floats, (i, c), simd.item(x, (p, c)))
    facts[MISS] = facts[MISS] * (1 + quantized.gamma) + _SMALL
    facts[LENGTH] = (math.sqrt(square) + facts[MISS]) * (1 + quantized.gamma)
    facts[FLOOR] = square * (1 - quantized.gamma) - TINY


@inline
def _round(
    x: Buffer, p: int, peak: np.float32, as_centers: bool, quantized: Quantized, i: int
) -> None:
    step = peak / np.float32(_BIAS - 1)
    bias = np.float32(_BIAS)
    if as_centers:
        step = peak / np.float32(127)
        bias = ZERO
    if as_centers and not HAS_DOT_PRODUCTS:
        # An int16 sum takes 16 products with bytes of up to 127. It is safe if the centre's bytes
        # of either sign add up to at most 258, and rounding adds at most 8.
        even = simd.load(_EVEN, 0, STRETCH)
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
        simd.store(quantized.quads, (i, c >> 2), simd.to_quads(whole + bias))
    quantized.facts[i, STEP] = step
    quantized.facts[i, MISS] = step * math.sqrt(simd.total(misses))
    quantized.facts[i, SHIFT] = _BIAS * simd.total(sums) * step


@inline
def _add_rest(square: np.float32, d: int, quantized: Quantized, i: int) -> None:
    width = quantized.floats.shape[1]
    heads = simd.splat(ZERO, TILE)
    for c in range(0, width, TILE):
        part = simd.load(quantized.floats, (i, c), TILE)
        heads = simd.multiply_add(part, part, heads)
    # Each coordinate is within (d + 2) u |x| of that on the unrounded axis.
    share = math.sqrt(width) * (d + 2) * 2.0**-24 * 1.02
    spare = (share * (2 + share) + quantized.gamma) * square + TINY
    rest = math.sqrt(max(square - simd.total(heads), 0) + spare)
    quantized.floats[i, width - 1] = quantized.facts[i, REST] = rest
    quantized.facts[i, MISS] = share * math.sqrt(square)


@inline
def float_products(
    x: Buffer, four: tuple[int, ...], tiles: Buffer, t: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """Those four rows of ``x`` with the points of a tile, which has one in each lane."""
    dot0 = dot1 = dot2 = dot3 = simd.splat(ZERO, TILE)
    for c in range(tiles.shape[1] // TILE):
        column = simd.load(tiles, (t, c * TILE), TILE)
        dot0 = simd.multiply_add(column, simd.item(x, (four[0], c)), dot0)
        dot1 = simd.multiply_add(column, simd.item(x, (four[1], c)), dot1)
        dot2 = simd.multiply_add(column, simd.item(x, (four[2], c)), dot2)
        dot3 = simd.multiply_add(column, simd.item(x, (four[3], c)), dot3)
    return dot0, dot1, dot2, dot3
