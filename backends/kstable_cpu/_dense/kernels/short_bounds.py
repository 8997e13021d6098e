"""Lower bounds in 16 bits. Reading a bound for each row and centre is a good part of a pass."""

from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY
from kstable_cpu._dense.kernels.elkan import stored_lower
from kstable_cpu._dense.kernels.layout import Centers
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Shorts3
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES

LEAST = np.float32(2.0**97)
"""The short float that stands for 0."""
_HIGHEST = np.finfo(np.float32).max


class ShortBounds(NamedTuple):
    """As `State.lower`. A bound b is kept as the short float ``LEAST * (1 + b / unit)``."""

    lower: Shorts3  # (B, n, k padded): infinite for the row's own centre, and for the padding
    unit: np.float32  # a power of two; bounds are kept well from this to 2**30 times this
    gain: np.float32  # LEAST / unit
    step: np.float32  # unit / LEAST


@inline
def read(bounds: ShortBounds, centers: Centers, run: int, row: int, j: int) -> Vector:
    """A vector of the row's bounds as they stand now."""
    kept = simd.from_short_float(simd.load(bounds.lower, (run, row, j), LANES))
    drift = simd.load(centers.group_drift, (run, j), LANES)
    return simd.multiply_add(kept, bounds.step, -bounds.unit) - drift


@inline
def read_one(bounds: ShortBounds, centers: Centers, run: int, row: int, j: int) -> np.float32:
    kept = simd.from_short_float(simd.item(bounds.lower, (run, row, j)))
    return np.float32(kept * bounds.step - bounds.unit - simd.item(centers.group_drift, (run, j)))


@inline
def write(bounds: ShortBounds, centers: Centers, run: int, row: int, j: int, low: Vector) -> None:
    stored = stored_lower(low, simd.load(centers.group_drift, (run, j), LANES))
    scaled = simd.maximum(simd.multiply_add(stored, bounds.gain, LEAST) * DOWN, LEAST)
    kept = simd.where(low < INFINITY, simd.minimum(scaled, _HIGHEST), INFINITY)
    simd.store(bounds.lower, (run, row, j), simd.to_short_float(kept))


@inline
def write_one(
    bounds: ShortBounds, centers: Centers, run: int, row: int, j: int, low: np.float32
) -> None:
    stored = stored_lower(low, simd.item(centers.group_drift, (run, j)))
    kept = min(max((stored * bounds.gain + LEAST) * DOWN, LEAST), _HIGHEST)
    simd.put(bounds.lower, (run, row, j), simd.to_short_float(np.float32(kept)))


@inline
def erase(bounds: ShortBounds, run: int, row: int, j: int) -> None:
    simd.put(bounds.lower, (run, row, j), simd.to_short_float(INFINITY))
