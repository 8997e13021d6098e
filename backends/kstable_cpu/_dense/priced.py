"""Each row's two cheapest centres, for size limits."""

from functools import cache

import numpy as np

from kstable_cpu._common.arrays import aligned_zeros, padded, pieces
from kstable_cpu._dense.allocation import new_centers, new_scratch
from kstable_cpu._dense.kernels import priced
from kstable_cpu._dense.kernels.layout import WORD
from kstable_cpu._dense.labeller import adopt_centers
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import LANES, PANEL

_HIGHEST_PRICE = 2.0**120  # that float32 can add a score to
_ROUNDED_DOWN = 1 - 2.0**-22  # and so still below once it is a float32


class PricedPass:
    """Its working space serves all the passes of a fit."""

    def __init__(self, data: CpuTable, k: int) -> None:
        self._data = data
        self.k = k
        self._centers = new_centers(1, k, *data.frame)
        self._prices = aligned_zeros((2, padded(k, LANES)), np.float32)
        self._scratch = cache(lambda thread: new_scratch(PANEL, k, data.d))

    def __call__(self, centers: Buffer, prices: Buffer) -> tuple[Buffer, ...]:
        data = self._data
        rows = data.plain_rows
        adopt_centers(data, rows, self._centers, centers, np.zeros(1, np.int64))
        scaled = (prices - prices.min()) * self._centers.scale * self._centers.scale
        held = np.minimum(scaled, _HIGHEST_PRICE)
        self._prices[priced.PRICE, : self.k] = held * _ROUNDED_DOWN
        self._prices[priced.ERROR, : self.k] = np.where(
            scaled > held, np.inf, 2 * held * (1 - _ROUNDED_DOWN)
        )
        length = padded(data.n, WORD)
        out = priced.Cheapest(
            best=np.empty(length, np.int32),
            second=np.empty(length, np.int32),
            gaps=np.empty(length),
        )
        chunk = data.strategies.of(self.k).chunk
        data.threads.run(
            priced.two_cheapest,
            rows,
            self._centers,
            self._prices,
            chunk,
            out,
            n_tasks=pieces(data.n, chunk),
            cycles=data.cycles(1, self.k),
            scratch=self._scratch,
        )
        return tuple(column[: data.n] for column in out)
