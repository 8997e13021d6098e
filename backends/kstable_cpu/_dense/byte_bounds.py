"""Labelling long rows under Elkan's bounds, which are renewed from the rows in bytes."""

import math
from functools import cache

import numpy as np

from kstable_cpu import _plan
from kstable_cpu._common.arrays import aligned_zeros, padded, pieces
from kstable_cpu._dense.allocation import new_block, new_factors
from kstable_cpu._dense.kernels import byte_bounds
from kstable_cpu._dense.kernels.byte_pass import TOGETHER, Lists
from kstable_cpu._dense.kernels.layout import WORD
from kstable_cpu._dense.kernels.move_factors import MoveFactors
from kstable_cpu._dense.kernels.pairs import Points
from kstable_cpu._dense.kernels.short_bounds import LEAST, ShortBounds
from kstable_cpu._dense.kernels.tiles import Tiles
from kstable_cpu._dense.labeller import Labeller
from kstable_cpu._dense.screens import tiled
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import LANES, TILE

_SAMPLED_ROWS = 15
_BITS_BELOW_TYPICAL = 14  # of the 31 that a bound spans, from a typical row's length
_LEAST_EXPONENT = -28  # with which the bounds' factors are normal numbers


class ByteLabeller(Labeller):
    tiles: Tiles
    """Of the runs of the last pass."""

    def __init__(self, data: CpuTable, n_runs: int, k: int) -> None:
        super().__init__(data, n_runs, k, group_size=1, bounded=False, int16_centers=False)
        n, d = data.n, data.d
        chunk = self.state.chunk
        self.screen = data.screens.by_bytes
        upper = aligned_zeros(self.state.keys.shape, np.float32)
        self.state = self.state._replace(upper=upper)
        self._bounds = _new_bounds(data, n_runs, k)
        self.members = np.full((n_runs, padded(k, TILE)), -1, np.int32)
        self.members[:, :k] = np.arange(k)
        self.block = cache(lambda thread: new_block(n, d, k, group_tiles=1))
        self._lists = cache(lambda thread: _new_lists(chunk, k))
        self._quads = aligned_zeros((n_runs, k, self.screen.width), np.int32)
        self._no_factors = new_factors(self.centers)._replace(limit=self.centers.reach)

    def relabel(self, centers: Buffer, active: Buffer) -> None:
        self.adopt(centers, active)
        self._sweep(active, self._no_factors, moving=False)

    def find_candidates(self, active: Buffer, factors: MoveFactors) -> None:
        self._sweep(active, factors, moving=True)

    def _sweep(self, active: Buffer, factors: MoveFactors, *, moving: bool) -> None:
        threads = self._data.threads
        screen = self.screen
        state = self.state
        quantized = {run: screen.centers(self.centers, run, threads) for run in active}
        self.tiles = tiled(quantized, self.members, threads, self.centers)
        points = Points(
            quads=np.stack([q.quads for q in quantized.values()], out=self._quads[: active.size]),
            facts=np.array([q.facts.T for q in quantized.values()], order="C"),
        )
        slabs = screen.slabs(
            self._rows,
            threads,
            chunk=state.chunk,
            budget=self.strategy.quantized_budget,
            slab_bytes=self.strategy.slab_bytes,
        )
        row_cycles = _plan.FETCH_CYCLES + self._k * screen.cycles
        for slab in slabs:
            threads.run(
                byte_bounds.sweep,
                self._rows,
                self.centers,
                state,
                self._bounds,
                active,
                slab,
                self.tiles,
                points,
                factors,
                moving,
                n_tasks=active.size * pieces(len(slab.facts), state.chunk),
                cycles=active.size * len(slab.facts) * row_cycles,
                scratch=lambda t: (self._scratch(t), self.block(t), self._lists(t)),
            )


def _new_bounds(data: CpuTable, n_runs: int, k: int) -> ShortBounds:
    origin, scale = data.frame
    sample = data.take(np.arange(0, data.n, pieces(data.n, _SAMPLED_ROWS)))
    typical = np.median(np.linalg.norm((sample - origin) * scale, axis=1)) or data.radius
    unit = 2.0 ** max(math.frexp(typical)[1] - _BITS_BELOW_TYPICAL, _LEAST_EXPONENT)
    return ShortBounds(
        lower=aligned_zeros((n_runs, data.n, padded(k, LANES)), np.int16),
        unit=np.float32(unit),
        gain=np.float32(float(LEAST) / unit),
        step=np.float32(unit / float(LEAST)),
    )


def _new_lists(chunk: int, k: int) -> Lists:
    entries = TOGETHER * (k + 3) + WORD
    uppers, own_lows = aligned_zeros((2, chunk), np.float32)
    rivals, owners, products = aligned_zeros((3, entries), np.int32)
    return Lists(
        uppers=uppers,
        own_lows=own_lows,
        held=aligned_zeros((TOGETHER,), np.int32),
        closed=aligned_zeros((TOGETHER,), np.float32),
        starts=aligned_zeros((TOGETHER + 1,), np.int32),
        rivals=rivals,
        owners=owners,
        products=products,
        ranges=aligned_zeros((2, entries), np.float32),
    )
