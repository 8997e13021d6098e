"""Finding the candidates for Hartigan's moves among many centres, by what has changed."""

from functools import cache

import numpy as np

from kstable_cpu import _plan
from kstable_cpu._common.arrays import padded, pieces
from kstable_cpu._common.kernels.margins import UNKNOWN, UP
from kstable_cpu._dense.allocation import new_block
from kstable_cpu._dense.kernels import changes
from kstable_cpu._dense.kernels.tiles import Tiles
from kstable_cpu._dense.labeller import Labeller
from kstable_cpu._dense.screens import Screen, Stage, tiled
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._dense.trial import screen_for
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import TILE


class ChangeTracker:
    """It leaves the labeller's bounds alone, which hold on as the centres drift."""

    screen: Screen
    tiles: Tiles
    """Of the runs that were last searched."""

    def __init__(self, data: CpuTable, labeller: Labeller, heaviest: float) -> None:
        n_runs, k, d = labeller.centers.exact.shape
        self._data = data
        self._labeller = labeller
        self._heaviest = heaviest
        self._n_adoptions = labeller.n_adoptions
        self._sizes = np.full((n_runs, k), np.nan)
        self._memory = changes.Memory(
            homes=np.full((n_runs, data.n), -1, np.int32),
            lengths=np.full((n_runs, data.n), UNKNOWN, np.float32),
            is_tight=np.zeros((n_runs, data.n), np.bool_),
            cheapest=np.zeros((n_runs, data.n), np.float32),
        )
        self.changes = changes.Changes(
            members=np.full((n_runs, padded(k, TILE)), -1, np.int32),
            joins=np.ones((n_runs, padded(k, TILE)), np.float32),
            n_tiles=np.zeros(n_runs, np.int64),
            leaves=np.ones((n_runs, k), np.float32),
            steps=np.zeros((n_runs, k), np.float32),
            lanes=np.zeros((n_runs, k), np.int32),
            is_free=np.zeros((n_runs, 1), np.bool_),
        )
        self.members = self.changes.members
        self.block = cache(lambda thread: new_block(data.n, d, k, group_tiles=1))

    def find(self, centers: Buffer, sizes: Buffer, active: Buffer) -> None:
        """List the candidates in the labeller's state."""
        data = self._data
        labeller = self._labeller
        k = sizes.shape[1]
        if labeller.n_adoptions != self._n_adoptions:  # the steps in between are not known
            self._memory.homes[:] = -1
        labeller.adopt(centers, active)
        self._n_adoptions = labeller.n_adoptions
        self._note_changes(sizes, active)
        data.threads.run(
            changes.set_factors,
            sizes,
            active,
            self._heaviest,
            self.changes,
            n_tasks=active.size,
            cycles=sizes.size,
        )
        self.screen = screen = screen_for(data, centers[0], Stage.LATER_PASS)
        quantized = {run: screen.centers(labeller.centers, run, data.threads) for run in active}
        self.tiles = tiled(quantized, self.changes.members, data.threads, labeller.centers)
        state = labeller.state
        strategy = labeller.strategy
        rows = data.plain_rows
        slabs = screen.slabs(
            rows,
            data.threads,
            chunk=state.chunk,
            budget=strategy.quantized_budget,
            slab_bytes=strategy.slab_bytes,
        )
        for slab in slabs:
            data.threads.run(
                changes.find,
                rows,
                labeller.centers,
                state,
                active,
                slab,
                self.tiles,
                self._memory,
                self.changes,
                n_tasks=active.size * pieces(len(slab.facts), state.chunk),
                cycles=active.size * len(slab.facts) * (_plan.FETCH_CYCLES + k * screen.cycles),
                scratch=self.block,
            )

    def _note_changes(self, sizes: Buffer, active: Buffer) -> None:
        centers = self._labeller.centers
        k = sizes.shape[1]
        for a, run in enumerate(active):
            if centers.fresh[run]:
                self._labeller.void_bounds(run)
            steps = centers.steps[run]
            changed = (steps != 0) | (sizes[a] != self._sizes[run])
            order = np.argsort(~changed, kind="stable")
            self.changes.members[run, :k] = order
            self.changes.lanes[run, order] = np.arange(k)
            self.changes.n_tiles[run] = pieces(int(np.count_nonzero(changed)), TILE)
            # The smallest step covers one whose square underflows, and the greatest a NaN.
            self.changes.steps[run] = np.fmin(steps * UP + changed * 2.0**-50, UNKNOWN)
            self._sizes[run] = sizes[a]
