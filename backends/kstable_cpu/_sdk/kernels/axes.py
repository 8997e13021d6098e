"""`screens.principal_axes` for the C library, which has no LAPACK."""

import math

import numpy as np

from kstable_cpu._common.kernels.margins import ZERO
from kstable_cpu._dense.kernels.layout import Rows
from kstable_cpu._dense.kernels.quantization import STRETCH
from kstable_cpu._dense.kernels.rows import read_screened
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles2, Floats2

_DEPENDENT = 2.0**-40  # of a vector's square: with less left, it lies in the span of earlier ones


@kernel
def read_points(queue: Queue, rows: Rows, points: Floats2) -> None:
    """The first rows in the screen's units. ``points`` is padded to a stretch."""
    for row in tasks(queue):
        read_screened(rows.source, rows, row, row, points, row)


@inline
def _dot(left: Buffer, i: int, right: Buffer, j: int) -> float:
    sums = simd.to_type_of(simd.splat(ZERO, STRETCH), left)
    for c in range(0, left.shape[1], STRETCH):
        sums = sums + simd.load(left, (i, c), STRETCH) * simd.load(right, (j, c), STRETCH)
    return float(simd.total(sums))


@inline
def _add(target: Buffer, i: int, factor: float | np.float32, source: Buffer, j: int) -> None:
    for c in range(0, target.shape[1], STRETCH):
        term = simd.load(source, (j, c), STRETCH) * factor
        simd.store(target, (i, c), simd.load(target, (i, c), STRETCH) + term)


@kernel
def power_step(queue: Queue, points: Floats2, axes: Doubles2, spare: Floats2) -> None:
    """Multiply axis j by the points' scatter matrix, in task j. ``spare`` has two rows for each."""
    for j in tasks(queue):
        for c in range(axes.shape[1]):
            spare[2 * j, c] = axes[j, c]
            spare[2 * j + 1, c] = 0
        for row in range(len(points)):
            _add(spare, 2 * j + 1, np.float32(_dot(points, row, spare, 2 * j)), points, row)
        for c in range(axes.shape[1]):
            axes[j, c] = spare[2 * j + 1, c]


@kernel
def orthonormalize(queue: Queue, axes: Doubles2) -> None:
    """Gram-Schmidt, twice over. A dependent axis becomes 0, which a screen may have too."""
    for _ in tasks(queue):
        for j in range(len(axes)):
            before = _dot(axes, j, axes, j)
            for _ in range(2):
                for earlier in range(j):
                    _add(axes, j, -_dot(axes, j, axes, earlier), axes, earlier)
            after = _dot(axes, j, axes, j)
            factor = 1 / math.sqrt(after) if after > before * _DEPENDENT else 0.0
            for c in range(axes.shape[1]):
                axes[j, c] *= factor
