"""Reading rows in the screen's units, and making their compact copy."""

from typing import Annotated, Any

import numpy as np

from kstable_cpu._kernels import simd
from kstable_cpu._kernels.layout import TINY, ZERO, Rows
from kstable_cpu._kernels.queue import Queue, tasks
from kstable_cpu._native.declare import by_type, inline, kernel
from kstable_cpu._native.signatures import Buffer, Bytes2, Doubles1, Elements, Flags1, Shorts2
from kstable_cpu._native.target import LANES

INT16_BLUR = 0.52
"""Steps between a value and its copy: half for the rounding, and 32767 * 4u for the arithmetic."""


@inline
def screened(source: Buffer, rows: Rows, row: int, column: int, gain: float) -> Any:
    """One vector of a row. The product is exact, so the result is rounded once."""
    offset = simd.to_suit(source, rows.narrow_offset, rows.offset)
    raw = simd.load_first(source, (row, column), LANES, source.shape[1] - column)
    shifted = simd.multiply_add(
        simd.to_type_of(raw, offset), gain, simd.load(offset, column, LANES)
    )
    return simd.to_float32(shifted)


@by_type("f8 f4")
def quantize_row(source: Buffer, rows: Rows, row: int, later: int, out: Buffer, place: int) -> Any:
    """Write a screened row to ``out[place]`` as int16 multiples of a step, which is returned."""
    d, gain = source.shape[1], simd.item(rows.gain, 0)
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
def step_for(peak: Any) -> Any:
    return max(simd.greatest(peak) / np.float32(32767), TINY)


@kernel
def quantize(queue: Queue, rows: Rows, chunk: int, copy: Shorts2, steps: Doubles1) -> None:
    for task in tasks(queue):
        for row in range(task * chunk, min((task + 1) * chunk, len(steps))):
            steps[row] = quantize_row(rows.source, rows, row, row + 2, copy, row)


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
        first, changed = task * chunk, False
        for c in range(min(chunk, n - first) * d):  # on past the row's end, into the next
            value = simd.item(values, (first, c))
            simd.put(copy, (first, c), np.int32(value))
            changed |= type(value)(np.int32(value)) != value
        if changed:
            lossy[0] = True
