"""Reading rows in the screen's units, and making their compact copy."""

from typing import Any

import numpy as np

from kstable_cpu._kernels import simd
from kstable_cpu._kernels.layout import TINY, ZERO, Buffer, Rows
from kstable_cpu._kernels.queue import tasks
from kstable_cpu._kernels.target import LANES, inline, kernel

INT16_BLUR = 0.52
"""Steps between a value and its copy: half for the rounding, and 32767 * 4u for the arithmetic."""


@inline
def screened(source: Buffer, row: int, column: int, gain: Any, offset: Buffer) -> Any:
    """One vector of a row. The product is exact, so the result is rounded once."""
    raw = simd.load_first(source, (row, column), LANES, source.shape[1] - column)
    shifted = simd.multiply_add(
        simd.to_type_of(raw, offset), gain, simd.load(offset, column, LANES)
    )
    return simd.to_float32(shifted)


@inline
def quantize_row(rows: Rows, row: int, later: int, out: Buffer, place: int) -> Any:
    """Write a screened row to ``out[place]`` as int16 multiples of a step, which is returned."""
    d, gain = rows.source.shape[1], simd.item(rows.gain, 0)
    peak = simd.splat(ZERO, LANES)
    for c in range(0, d, LANES):
        simd.prefetch(rows.source, (later, c))
        peak = simd.maximum(peak, simd.absolute(screened(rows.source, row, c, gain, rows.offset)))
    step = step_for(peak)
    inverse = np.float32(1) / step
    for c in range(0, d, LANES):
        multiples = screened(rows.source, row, c, gain, rows.offset) * inverse
        simd.store(out, (place, c), simd.to_type_of(multiples, out))
    return step


@inline
def step_for(peak: Any) -> Any:
    return max(simd.greatest(peak) / np.float32(32767), TINY)


@kernel
def quantize(queue: Buffer, rows: Rows, chunk: int, copy: Buffer, steps: Buffer) -> None:
    for task in tasks(queue):
        for row in range(task * chunk, min((task + 1) * chunk, len(steps))):
            steps[row] = quantize_row(rows, row, row + 2, copy, row)


@kernel
def narrow(queue: Buffer, values: Buffer, chunk: int, copy: Buffer, lossy: Buffer) -> None:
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
