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


@kernel
def quantize(queue: Buffer, rows: Rows, chunk: int, copy: Buffer, steps: Buffer) -> None:
    """Write each screened row as int16 multiples of its own step. ``copy`` rows are padded."""
    n, d = rows.source.shape
    gain = rows.gain[0]
    for task in tasks(queue):
        for row in range(task * chunk, min((task + 1) * chunk, n)):
            peak = simd.splat(ZERO, LANES)
            for c in range(0, d, LANES):
                simd.prefetch(rows.source, (row + 2, c))
                peak = simd.maximum(
                    peak, simd.absolute(screened(rows.source, row, c, gain, rows.offset))
                )
            steps[row] = max(simd.greatest(peak) / np.float32(32767), TINY)
            inverse = np.float32(1) / steps[row]
            for c in range(0, d, LANES):
                multiples = screened(rows.source, row, c, gain, rows.offset) * inverse
                simd.store(copy, (row, c), simd.to_type_of(multiples, copy))
