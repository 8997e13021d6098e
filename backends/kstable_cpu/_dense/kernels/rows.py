"""Reading rows in the screen's units, and making their compact copy."""

import math
from typing import Annotated

import numpy as np

from kstable_cpu._common.kernels.margins import TINY, ZERO
from kstable_cpu._dense.kernels.layout import Rows
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import by_type, inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import (
    BFLOAT16,
    Buffer,
    Bytes2,
    Doubles1,
    Doubles2,
    Elements,
    Flags1,
    Floats1,
    Shorts2,
    Values,
)
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES, WORDS

INT16_BLUR = 0.52
"""Steps between a value and its copy: half for the rounding, and 32767 * 4u for the arithmetic."""


def int16_blur(d: int) -> float:
    return INT16_BLUR * math.sqrt(d)


def screen_scale(largest: float, d: int, narrow: bool) -> float:
    """The power of two that puts a row's norm just below 2**30.

    It must be a number of the screen's type. Capping it also leaves data so small that float64
    squares underflow to the exact path, where they tie as they do on other backends.
    """
    scale = 2.0**30
    cap = 2.0**120 if narrow else 2.0**400
    reach = largest * math.sqrt(d)
    while reach >= 1:
        scale = scale / 2
        reach = reach / 2
    while 0 < reach < 0.5 and scale < cap:
        scale = scale * 2
        reach = reach * 2
    return scale


@inline
def screened(source: Buffer, rows: Rows, row: int, column: int, gain: float) -> Vector:
    """One vector of a row. The product is exact, so the result is rounded once."""
    offset = simd.to_suit(source, rows.narrow_offset, rows.offset)
    raw = simd.load_first(source, (row, column), LANES, source.shape[1] - column)
    shifted = simd.multiply_add(
        simd.to_type_of(raw, offset), gain, simd.load(offset, column, LANES)
    )
    return simd.to_float32(shifted)


@by_type(f"f8 f4 f2 {BFLOAT16} u1 i1")
def read_screened(
    source: Buffer, rows: Rows, row: int, later: int, out: Buffer, place: int
) -> None:
    gain = simd.item(rows.gain, 0)
    for c in range(0, source.shape[1], LANES):
        simd.prefetch(source, (later, c))
        simd.store(out, (place, c), screened(source, rows, row, c, gain))


@by_type(f"f8 f4 f2 {BFLOAT16}")
def row_as_int16(
    source: Buffer, rows: Rows, row: int, later: int, out: Buffer, place: int
) -> Vector:
    """Write a screened row to ``out[place]`` as int16 multiples of a step, which is returned."""
    d = source.shape[1]
    gain = simd.item(rows.gain, 0)
    peak = simd.splat(ZERO, LANES)
    for c in range(0, d, LANES):
        simd.prefetch(source, (later, c))
        peak = simd.maximum(peak, simd.absolute(screened(source, rows, row, c, gain)))
    step = step_for(peak)
    inverse = np.float32(1) / step
    for c in range(0, d, LANES):
        multiples = screened(source, rows, row, c, gain) * inverse
        simd.store(out, (place, c), simd.to_type_of(multiples, out))
    return step


@inline
def step_for(peak: Vector) -> Vector:
    return max(simd.greatest(peak) / np.float32(32767), TINY)


@kernel
def to_int16(queue: Queue, rows: Rows, chunk: int, copy: Shorts2, steps: Doubles1) -> None:
    for task in tasks(queue):
        for row in range(task * chunk, min((task + 1) * chunk, len(steps))):
            steps[row] = row_as_int16(rows.source, rows, row, row + 2, copy, row)


@kernel
def finite_extremes(
    queue: Queue, values: Values, chunk: int, narrow: Floats1, out: Doubles2
) -> None:
    """For each chunk of the one row: its least and greatest value, and NaN if one is not finite.

    ``narrow`` only lends its type.
    """
    kind = simd.to_suit(values, narrow, out[0])
    for task in tasks(queue):
        start = task * chunk
        stop = min((task + 1) * chunk, values.shape[1])
        least = most = simd.to_type_of(simd.splat(simd.item(values, (0, start)), WORDS), kind)
        zeros = least * 0
        for c in range(start, stop, WORDS):  # the last vector overlaps the one before
            x = simd.to_type_of(simd.load(values, (0, min(c, stop - WORDS)), WORDS), kind)
            least = simd.minimum(least, x)
            most = simd.maximum(most, x)
            zeros = zeros + x * 0
        out[task, 0] = simd.least(least)
        out[task, 1] = simd.greatest(most)
        out[task, 2] = simd.total(zeros)


@kernel
def narrow(
    queue: Queue,
    values: Annotated[Buffer, Elements(2, "f8 f4")],
    chunk: int,
    copy: Bytes2,
    lossy: Flags1,
) -> None:
    """Copy values from 0 to 255 as bytes, until one turns out not to be whole."""
    n, d = values.shape
    for task in tasks(queue):
        if lossy[0]:
            return
        first = task * chunk
        changed = False
        for c in range(min(chunk, n - first) * d):  # on past the row's end, into the next
            value = simd.item(values, (first, c))
            simd.put(copy, (first, c), np.int32(value))
            changed |= type(value)(np.int32(value)) != value
        if changed:
            lossy[0] = True
