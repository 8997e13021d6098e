"""The range of a table's values, which decides how long an exact sum must be."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import cupy
import numpy as np

from kstable.backend import Array
from kstable_cuda._toolchain.launcher import Launcher
from kstable_cuda._toolchain.program import THREADS


class Span(NamedTuple):
    """Every value is a multiple of 2**finest, and none is larger than ``largest``."""

    largest: float
    finest: int

    @property
    def bits(self) -> int:
        """How many there are from the finest to the highest, with the number 1 among the values."""
        return max(math.frexp(self.largest)[1], 1) - self.finest


def survey(launch: Launcher, kernel: str, arrays: Iterable[Array], gaps: bool = False) -> Span:
    found = cupy.zeros(2, np.uint64)
    for array in arrays:
        blocks = min(512, array.size // (16 * THREADS) + 1)
        launch(kernel, blocks, x=array.reshape(-1), size=array.size, gaps=int(gaps), found=found)
    bits = found.get()
    return Span(float(bits.view(np.float64)[0]), min(0, 2048 - int(bits[1])))
