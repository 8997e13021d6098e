"""Labelling long rows by many centres, through quantised rows."""

from collections.abc import Callable
from functools import cache

import numpy as np

from kstable_cpu import _plan
from kstable_cpu._common.arrays import pieces
from kstable_cpu._common.kd_tree import kd_order
from kstable_cpu._dense.allocation import new_block
from kstable_cpu._dense.kernels import yinyang
from kstable_cpu._dense.kernels.layout import Rows
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._dense.kernels.tiles import Tiles
from kstable_cpu._dense.labeller import Labeller
from kstable_cpu._dense.screens import Screen, Stage, tiled
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import TILE

ScreenChooser = Callable[[CpuTable, Buffer, Stage], Screen]
"""From a table and one run's centres to the screen for them."""

_REGROUPING_PASS = 2  # the first one whose centres are means


class YinyangLabeller(Labeller):
    """Under Yinyang's bounds if it is ``bounded``, and otherwise for a single pass."""

    def __init__(
        self,
        data: CpuTable,
        n_runs: int,
        k: int,
        choose_screen: ScreenChooser,
        *,
        bounded: bool,
        rows: Rows | None = None,
    ) -> None:
        group_tiles = data.strategies.of(k, n_runs).group_tiles if bounded else 1
        super().__init__(data, n_runs, k, group_size=group_tiles * TILE, bounded=bounded, rows=rows)
        self._choose_screen = choose_screen
        self._bounded = bounded
        self._is_trial = rows is not None
        self._passes = np.zeros(n_runs, int)
        self._screen = data.screens.by_bytes
        n, d = self._rows.values.shape
        self._block = cache(lambda thread: new_block(n, d, k, group_tiles))

    def relabel(self, centers: Buffer, active: Buffer) -> None:
        self._passes[active] += 1
        self._screen = self._choose_screen(self._data, centers[0], self._stage())
        self.adopt(centers, active)
        quantized = {
            run: self._screen.centers(self.centers, run, self._data.threads) for run in active
        }
        for run in active:
            if self._bounded and self._passes[run] == _REGROUPING_PASS:
                self._regroup(run, quantized[run])
        tiles = tiled(quantized, self.centers.members, self._data.threads, self.centers)
        self._label(active, tiles)

    def _stage(self) -> Stage:
        if not self._bounded:
            return Stage.ONLY_PASS
        return Stage.FIRST_PASS if self._passes.max() == 1 else Stage.LATER_PASS

    def _label(self, active: Buffer, tiles: Tiles) -> None:
        data = self._data
        screen = self._screen
        group_cycles = screen.cycles * self.centers.group_size
        state = self.state._replace(most_open=_plan.most_open_groups(data.d, group_cycles))
        row_cycles = _plan.FETCH_CYCLES + self._k * screen.cycles
        budget = self.strategy.quantized_budget
        if self._is_trial:  # what a screen keeps must be the table's own rows
            budget = 0
        elif not self._bounded:  # a few rows are kept for a second pass, as over a mini-batch
            budget = min(budget, self.strategy.slab_bytes)
        slabs = screen.slabs(
            self._rows,
            data.threads,
            chunk=state.chunk,
            budget=budget,
            slab_bytes=self.strategy.slab_bytes,
        )
        for slab in slabs:
            data.threads.run(
                yinyang.relabel,
                self._rows,
                self.centers,
                state,
                active,
                slab,
                tiles,
                n_tasks=active.size * pieces(len(slab.facts), state.chunk),
                cycles=active.size * len(slab.facts) * row_cycles,
                scratch=lambda thread: (self._scratch(thread), self._block(thread)),
            )

    def _regroup(self, run: int, quantized: Quantized) -> None:
        """A group's bound is as weak as its nearest centre and its fastest, so like goes with like.

        On leading axes, neighbours share a group. Elsewhere all centres are about equally far, and
        clusters of a size go together, since small ones either jump or stand still.
        """
        if self._screen.on_axes:
            order = kd_order(quantized.floats[: self._k, :-1].astype(np.float64))
        else:
            labels = self.state.labels[run, : self._data.n]
            order = np.argsort(np.bincount(labels[labels >= 0], minlength=self._k), kind="stable")
        self.centers.members[run, : self._k] = order
        self.centers.groups[run, order] = np.arange(self._k) // self.centers.group_size
        self.centers.fresh[run] = True
