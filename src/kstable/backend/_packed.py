"""Categories as bit planes, for backends that count bits.

A row is (planes + 1, words) int64, with column c in bit c % 64 of word c // 64. The last plane
marks the values that are there, and the others are 0 where one is missing. The metric says
what those planes are. A centre has no last plane, and is flattened.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._contract import Data
from kstable.backend._metric import Metric
from kstable.backend._storage import to_host

_BLOCK = 2**19  # cells that are packed at once


class PlanarMetric(Metric):
    """A metric whose distances are counts of bits."""

    planes_add_up: ClassVar[bool]
    """Whether each plane that differs in a column counts, or the column counts once."""

    def bit_planes(self, codes: HostArray) -> list[HostArray]:
        """Each plane's bits, and last the mark of the values that are there."""
        raise NotImplementedError

    def plane_values(self) -> list[int]:
        """What a bit of each plane adds to the code. There are at least two planes."""
        raise NotImplementedError

    def bit_patterns(self) -> Sequence[int]:
        """Each code's bits, with the first plane's the lowest."""
        raise NotImplementedError


class PackedData(Data):
    """Packs the table, the starts and the centres on the host."""

    metric: PlanarMetric
    dtype = np.float64
    largest = 0.0

    def __init__(self, X: Array, metric: Metric) -> None:
        assert isinstance(metric, PlanarMetric)
        self.metric = metric
        (self.n, self.d) = X.shape
        self.planes = len(metric.plane_values())
        self.words: int = -(-self.d // 64)
        self.rows = self._packed(X)
        self._whole: Array = None

    def _packed(self, X: Array) -> HostArray:
        n = X.shape[0]
        step = max(1, _BLOCK // self.d)
        out = np.zeros((n, self.planes + 1, 8 * self.words), dtype=np.uint8)
        for first in range(0, n, step):
            codes = to_host(X[first : min(first + step, n), :])
            for p, plane in enumerate(self.metric.bit_planes(codes)):
                bits = np.packbits(plane, axis=1, bitorder="little")
                out[first : first + step, p, : bits.shape[1]] = bits
        return out.view(np.int64)

    def whole_center(self) -> Array:
        """The centre of all the rows, which stands in where a column has no votes."""
        if self._whole is None:  # 0 does so in its own vote
            self._whole = self.xp.zeros(self.planes * self.words, dtype=np.int64)
            totals = self.start(1, 1, None).assign(self._whole[None, None, :], np.array([0]))
            self._whole = totals.sums[0, 0, :]
        return self._whole

    def _filled(self, rows: HostArray) -> Array:
        values, there = (self.xp.asarray(part) for part in (rows[:, :-1], rows[:, -1:]))
        whole = self.xp.reshape(self.whole_center(), (self.planes, self.words))
        return self.xp.reshape(values | whole & ~there, (len(rows), -1))

    def take(self, rows: HostArray) -> Array:
        return self._filled(self.rows[rows])

    def pack(self, centers: HostArray) -> Array:
        filled = self._filled(self._packed(centers.reshape(-1, self.d)))
        return self.xp.reshape(filled, (*centers.shape[:-1], -1))

    def unpack(self, centers: Array) -> HostArray:
        words = np.ascontiguousarray(to_host(centers)).view(np.uint8)
        planes = words.reshape(*words.shape[:-1], self.planes, -1)
        bits = np.unpackbits(planes, axis=-1, count=self.d, bitorder="little")
        codes = np.zeros((*words.shape[:-1], self.d), dtype=self.metric.code_type)
        for p, value in enumerate(self.metric.plane_values()):
            codes += bits[..., p, :].astype(codes.dtype) * value
        return codes

    def run_bytes(self, k: int) -> int:
        return 48 * self.n + 48 * k * self.planes * self.words
