"""Bounds on the squared distances from a row in bytes to single centres in bytes."""

from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.margins import TINY
from kstable_cpu._dense.kernels.quantization import FLOOR, LENGTH, MISS, SHIFT, STEP, Quantized
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Buffer, Floats3, Ints3
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES


class Points(NamedTuple):
    """The `Quantized` of each active run's centres. None may be too far to be screened."""

    quads: Ints3  # (A, k, width)
    facts: Floats3  # (A, N_FACTS, k)


@inline
def own_product(x: Buffer, i: int, later: int, centers: Buffer, j: int) -> Vector:
    """Row i with centre j. It asks for the row ``later`` meanwhile."""
    width = x.shape[1]
    sums = simd.splat(np.int32(0), LANES)
    for c in range(0, width, LANES):
        simd.prefetch(x, (later, c))
        part = simd.load_first(x, (i, c), LANES, width - c)
        sums = simd.add_quad_products(
            sums, part, simd.load_first(centers, (j, c), LANES, width - c)
        )
    return simd.total(sums)


@inline
def four_products(x: Buffer, i: int, centers: Buffer, listed: Buffer, m: int) -> Vector:
    """Row i with the four centres that are listed from m on."""
    width = x.shape[1]
    four = (
        simd.item(listed, m),
        simd.item(listed, m + 1),
        simd.item(listed, m + 2),
        simd.item(listed, m + 3),
    )
    zeros = simd.splat(np.int32(0), LANES)
    sums = zeros, zeros, zeros, zeros
    whole = width & -LANES
    for c in range(0, whole, LANES):
        sums = _add_four(sums, x, i, centers, four, c, LANES)
    if whole < width:
        sums = _add_four(sums, x, i, centers, four, whole, width - whole)
    return simd.totals(sums[0], sums[1], sums[2], sums[3])


@inline
def _add_four(
    sums: tuple[Vector, ...],
    x: Buffer,
    i: int,
    centers: Buffer,
    four: tuple[int, ...],
    c: int,
    count: int,
) -> tuple[Vector, Vector, Vector, Vector]:
    part = simd.load_first(x, (i, c), LANES, count)
    return (
        simd.add_quad_products(sums[0], part, simd.load_first(centers, (four[0], c), LANES, count)),
        simd.add_quad_products(sums[1], part, simd.load_first(centers, (four[1], c), LANES, count)),
        simd.add_quad_products(sums[2], part, simd.load_first(centers, (four[2], c), LANES, count)),
        simd.add_quad_products(sums[3], part, simd.load_first(centers, (four[3], c), LANES, count)),
    )


@inline
def four_ranges(
    quantized: Quantized, i: int, facts: Buffer, listed: Buffer, m: int, products: Vector
) -> tuple[Vector, Vector]:
    """From `four_products` to bounds below and above, as `tiles.meet` and `tiles.highs` give."""
    row = quantized.facts[np.uint32(i)]
    floors = simd.pick(facts, (FLOOR, 0), listed, m, 4) + row[FLOOR]
    error = simd.pick(facts, (LENGTH, 0), listed, m, 4) * row[MISS]
    error = simd.multiply_add(simd.pick(facts, (MISS, 0), listed, m, 4), row[LENGTH], error)
    dots = simd.to_float32(products) * simd.pick(facts, (STEP, 0), listed, m, 4)
    dots = (dots - simd.pick(facts, (SHIFT, 0), listed, m, 4)) * row[STEP]
    low = simd.multiply_add(dots + error, -2, floors)
    return low, low + (error + floors * quantized.gamma + TINY * 2) * 4


@inline
def one_range(
    quantized: Quantized, i: int, facts: Buffer, j: int, product: int
) -> tuple[np.float32, np.float32]:
    """The same for one centre."""
    row = quantized.facts[np.uint32(i)]
    floors = simd.item(facts, (FLOOR, j)) + row[FLOOR]
    error = simd.item(facts, (LENGTH, j)) * row[MISS] + simd.item(facts, (MISS, j)) * row[LENGTH]
    dot = np.float32(product) * simd.item(facts, (STEP, j)) - simd.item(facts, (SHIFT, j))
    low = floors - (dot * row[STEP] + error) * np.float32(2)
    return low, low + (error + floors * quantized.gamma + TINY * np.float32(2)) * np.float32(4)
