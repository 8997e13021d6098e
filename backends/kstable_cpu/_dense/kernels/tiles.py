"""Bounds on the squared distances from four quantised rows to a tile of quantised centres."""

from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.margins import INFINITY, TINY
from kstable_cpu._dense.kernels.quantization import (
    FLOOR,
    LENGTH,
    MISS,
    REST,
    SHIFT,
    STEP,
    STRETCH,
    Quantized,
    float_products,
)
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Floats1, Floats2, Ints1, Ints2
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import HAS_DOT_PRODUCTS, TILE


class Tiles(NamedTuple):
    """The centres' `Quantized`, run after run, with a centre in each lane.

    An empty lane has an infinite floor, and a centre too far to be screened an infinite rest.
    """

    quads: Ints2  # (tiles, columns * TILE)
    floats: Floats2
    facts: Floats2  # (tiles, N_FACTS * TILE)


@kernel
def arrange(
    queue: Queue,
    quantized: Quantized,
    members: Ints2,
    floors: Floats2,
    margins: Floats2,
    run: int,
    first: int,
    out: Tiles,
) -> None:
    """Put points in the tiles from ``first`` on. ``members[run]`` has each lane's, or -1.

    ``floors`` and ``margins`` are those of `Centers`, or empty if no centre can be far.
    """
    for tile in tasks(queue):
        t = first + tile
        for lane in range(TILE):
            j = members[run, tile * TILE + lane]
            for c in range(quantized.quads.shape[1]):
                simd.put(
                    out.quads, (t, c * TILE + lane), simd.item(quantized.quads, (max(j, 0), c))
                )
            for c in range(quantized.floats.shape[1]):
                simd.put(
                    out.floats, (t, c * TILE + lane), simd.item(quantized.floats, (max(j, 0), c))
                )
            for c in range(quantized.facts.shape[1]):
                out.facts[t, c * TILE + lane] = quantized.facts[max(j, 0), c]
            if j < 0:
                out.facts[t, FLOOR * TILE + lane] = INFINITY
            elif margins.size and margins[run, j] == INFINITY:
                out.facts[t, FLOOR * TILE + lane] = floors[run, j]
                out.facts[t, REST * TILE + lane] = INFINITY


class Meeting(NamedTuple):
    """Space for up to m rows that meet a tile, and three more."""

    rows: Ints1  # their places among the quantised rows
    sums: Ints1  # (m * TILE,): products of bytes
    bounds: Floats1  # (m * TILE,): products, and in the end bounds below the squared distances


@inline
def meet(quantized: Quantized, meeting: Meeting, count: int, tiles: Tiles, t: int) -> None:
    """Fill in the bounds from the first ``count`` rows to tile t."""
    rows = meeting.rows
    bounds = meeting.bounds
    as_bytes = quantized.quads.shape[1] > 0
    for m in range(count, count + 3):
        simd.put(rows, m, simd.item(rows, 0))
    for m in range(0, count, 4):
        four = (
            simd.item(rows, m),
            simd.item(rows, m + 1),
            simd.item(rows, m + 2),
            simd.item(rows, m + 3),
        )
        if as_bytes:
            _byte_products(quantized.quads, four, tiles.quads, t, meeting.sums, m)
        else:
            for c in range(0, min(4 * quantized.floats.shape[1], 512), 16):
                simd.prefetch(quantized.floats, (four[0] + 8, c))
            dot0, dot1, dot2, dot3 = float_products(quantized.floats, four, tiles.floats, t)
            simd.store(bounds, m * TILE, dot0)
            simd.store(bounds, (m + 1) * TILE, dot1)
            simd.store(bounds, (m + 2) * TILE, dot2)
            simd.store(bounds, (m + 3) * TILE, dot3)
    step = _fact(tiles, t, STEP) * -2
    shift = _fact(tiles, t, SHIFT) * 2
    length = _fact(tiles, t, LENGTH) * -2
    miss = _fact(tiles, t, MISS) * -2
    floor = _fact(tiles, t, FLOOR)
    for m in range(count):
        if as_bytes:
            dots = simd.to_float32(simd.load(meeting.sums, m * TILE, TILE))
        else:
            dots = simd.load(bounds, m * TILE, TILE)
        facts = quantized.facts[np.uint32(simd.item(rows, m))]
        low = simd.multiply_add(length, facts[MISS], floor + facts[FLOOR])
        low = simd.multiply_add(miss, facts[LENGTH], low)
        low = simd.multiply_add(simd.multiply_add(dots, step, shift), facts[STEP], low)
        simd.store(bounds, m * TILE, low)


@inline
def _byte_products(
    x: Buffer, four: tuple[int, ...], tiles: Buffer, t: int, out: Buffer, m: int
) -> None:
    if HAS_DOT_PRODUCTS:
        _dot_products(x, four, tiles, t, out, m)
    else:
        _pair_sums(x, four, tiles, t, out, m)


@inline
def _dot_products(
    x: Buffer, four: tuple[int, ...], tiles: Buffer, t: int, out: Buffer, m: int
) -> None:
    """The sums are int32, and stay in registers to the end of the rows."""
    sum0 = sum1 = sum2 = sum3 = simd.no_byte_sums()
    for first in range(0, x.shape[1], STRETCH // 4):
        for line in (0, 16):  # most often the next rows to come are the next in memory
            simd.prefetch(x, (four[0] + 8, 4 * first + line))
        for c in range(STRETCH // 4):
            quads = simd.load(tiles, (t, (first + c) * TILE), TILE)
            sum0 = simd.add_byte_products(sum0, simd.item(x, (four[0], first + c)), quads)
            sum1 = simd.add_byte_products(sum1, simd.item(x, (four[1], first + c)), quads)
            sum2 = simd.add_byte_products(sum2, simd.item(x, (four[2], first + c)), quads)
            sum3 = simd.add_byte_products(sum3, simd.item(x, (four[3], first + c)), quads)
    simd.store(out, m * TILE, simd.widened(sum0))
    simd.store(out, (m + 1) * TILE, simd.widened(sum1))
    simd.store(out, (m + 2) * TILE, simd.widened(sum2))
    simd.store(out, (m + 3) * TILE, simd.widened(sum3))


@inline
def _pair_sums(
    x: Buffer, four: tuple[int, ...], tiles: Buffer, t: int, out: Buffer, m: int
) -> None:
    """The int32 sums wait in ``out``, since AVX2 has registers only for the int16 ones."""
    for q in range(4):
        simd.store(out, (m + q) * TILE, simd.splat(np.int32(0), TILE))
    for first in range(0, x.shape[1], STRETCH // 4):
        for line in (0, 16):  # most often the next rows to come are the next in memory
            simd.prefetch(x, (four[0] + 8, 4 * first + line))
        sum0 = sum1 = sum2 = sum3 = simd.no_byte_sums()
        for c in range(STRETCH // 4):
            quads = simd.load(tiles, (t, (first + c) * TILE), TILE)
            sum0 = simd.add_byte_products(sum0, simd.item(x, (four[0], first + c)), quads)
            sum1 = simd.add_byte_products(sum1, simd.item(x, (four[1], first + c)), quads)
            sum2 = simd.add_byte_products(sum2, simd.item(x, (four[2], first + c)), quads)
            sum3 = simd.add_byte_products(sum3, simd.item(x, (four[3], first + c)), quads)
        _add(out, m, sum0)
        _add(out, m + 1, sum1)
        _add(out, m + 2, sum2)
        _add(out, m + 3, sum3)
        simd.fence()


@inline
def _add(out: Buffer, m: int, sums: Vector) -> None:
    simd.store(out, m * TILE, simd.load(out, m * TILE, TILE) + simd.widened(sums))


@inline
def _fact(tiles: Tiles, t: int, which: int) -> Vector:
    return simd.load(tiles.facts, (t, which * TILE), TILE)


@inline
def highs(quantized: Quantized, i: int, tiles: Tiles, t: int, low: Vector) -> Vector:
    """From the bounds below row i's squared distances to bounds above."""
    facts = quantized.facts[np.uint32(i)]
    error = _fact(tiles, t, LENGTH) * facts[MISS] + _fact(tiles, t, MISS) * facts[LENGTH]
    rests = _fact(tiles, t, REST) * (facts[REST] + TINY)
    return (
        low
        + (error + rests + (_fact(tiles, t, FLOOR) + facts[FLOOR]) * quantized.gamma + TINY * 2) * 4
    )
