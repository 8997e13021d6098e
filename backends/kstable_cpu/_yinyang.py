"""Labelling long rows by many centres, and choosing the screen that suits the table."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from kstable_cpu import _rows
from kstable_cpu._kernels import yinyang
from kstable_cpu._kernels.codes import Codes
from kstable_cpu._kernels.groups import Block
from kstable_cpu._kernels.layout import Rows, aligned_zeros, padded
from kstable_cpu._kernels.tiles import Tiles
from kstable_cpu._labeller import Labeller
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._native.target import LANES, TILE
from kstable_cpu._screens import MOST_COLUMNS, Screen, new_meeting, principal_axes, tiled
from kstable_cpu._table import CpuTable
from kstable_cpu._whole import kd_order

_TRIED_FROM = 2**29  # products in a pass, below which trying the screens costs more than it saves
_ONCE, _FIRST, _LATER, _SEEDING = range(4)
_TRIAL_ROWS, _AXES_ROWS = 128, 1024


def suits_codes(data: CpuTable, k: int) -> bool:
    """Whether a pass over all rows and centres is quicker by codes than in float32."""
    return 24 <= data.d <= MOST_COLUMNS and k >= (
        48 if data.d >= 192 else 192 if data.d >= 64 else 512
    )


class YinyangLabeller(Labeller):
    """``span`` is the number of tiles in a group. With None, no bounds are kept."""

    tiles: Tiles
    """Of the runs that last adopted centres."""

    def __init__(
        self,
        data: CpuTable,
        rows: Rows,
        n_runs: int,
        k: int,
        span: int | None,
        screen: Screen | None = None,
    ) -> None:
        super().__init__(data, rows, n_runs, k, TILE * (span or 1), bounded=span is not None)
        self._given, self._passes, self._span = screen, np.zeros(n_runs, int), span
        self._screen = screen or _by_bytes(data)
        self.block = cache(partial(_new_block, data.d, len(rows.values), k, span or 1))

    def relabel(self, centers: Buffer, active: Buffer) -> None:
        self._passes[active] += 1
        stage = min(int(self._passes.max()), _LATER) if self._span else _ONCE
        self._screen = self._given or best_screen(self._data, centers[0], stage)
        super().adopt(centers, active)
        coded = self._coded(active)
        for run, own in coded.items():
            self._regroup(run, own.floats[: self._k, :-1] if self._screen.on_axes else None)
        self.tiles = tiled(coded, self.centers.members, self._data.threads, self.centers)
        self.launch(yinyang.relabel, active)

    def adopt(self, centers: Buffer, active: Buffer) -> None:
        super().adopt(centers, active)
        self.tiles = tiled(
            self._coded(active), self.centers.members, self._data.threads, self.centers
        )

    def _coded(self, active: Buffer) -> dict[int, Codes]:
        return {run: self._screen.centers(self.centers, run, self._data.threads) for run in active}

    def launch(self, kernel: Callable[..., None], active: Buffer, *more: object) -> None:
        data, screen = self._data, self._screen
        # Reading a row for its own distance should cost less than a fraction of its open groups.
        group_cycles = screen.cycles * TILE * (self._span or 1)
        state = self.state._replace(most_open=int(4 * (100 + data.d) / group_cycles))
        room = data.copy_budget if self._span else 0
        for slab in screen.slabs(self._rows, data.threads, state.chunk, room):
            data.threads.run(
                kernel,
                active.size * -(-len(slab.facts) // state.chunk),
                active.size * len(slab.facts) * (100 + self._k * screen.cycles),
                *(self._rows, self.centers, state, active, slab, self.tiles, *more),
                scratch=lambda thread: (self._scratch(thread), self.block(thread)),
            )

    @property
    def row_codes(self) -> Codes | None:
        """Those of all the rows, if they are kept."""
        return self._screen.kept

    def _regroup(self, run: int, coordinates: Buffer | None) -> None:
        """A group's bound is as weak as its nearest centre and its fastest, so like goes with like.

        On leading axes, neighbours share a group. Elsewhere all centres are about equally far, and
        clusters of a size go together, since small ones either jump or stand still.
        """
        if not self._span or self._passes[run] != 2:
            return
        if coordinates is None:
            labels = self.state.labels[run, : self._data.n]
            order = np.argsort(np.bincount(labels[labels >= 0], minlength=self._k), kind="stable")
        else:
            order = kd_order(coordinates.astype(np.float64))
        self.centers.members[run, : self._k] = order
        self.centers.groups[run, order] = np.arange(self._k) // (self._span * TILE)
        self.centers.fresh[run] = True


def _new_block(d: int, n: int, k: int, span: int, thread: int) -> Block:
    lanes = padded(k, span * TILE)
    # The rows' codes should stay in the second-level cache while all the tiles pass them.
    m = min(max(min(2**18 // d, 2**21 // lanes), 16), 256, n)
    n_groups = lanes // (span * TILE)
    return Block(
        np.empty(m, np.int32),
        np.empty(m, np.float32),
        np.empty(m, np.int32),
        np.empty((n_groups, m), np.int32),
        np.empty(n_groups, np.int32),
        aligned_zeros((m, span, padded(n_groups, LANES)), np.float32),
        aligned_zeros((m, lanes + TILE), np.float32),
        np.empty((m, 1 + lanes // TILE), np.int32),
        new_meeting(m),
        np.empty(m, np.int32),
        aligned_zeros((1, padded(d, 32)), np.float32),
        np.empty((2, k), np.int32),
    )


def _by_bytes(data: CpuTable) -> Screen:
    if "bytes" not in data.screens:
        data.screens["bytes"] = Screen(data.d, as_bytes=True)
    screen: Screen = data.screens["bytes"]
    return screen


def best_screen(data: CpuTable, centers: Buffer, stage: int) -> Screen:
    """The cheapest for such centres, by a trial on a sample. No label depends on the choice.

    The centres of a fit's first pass are often rows, and later ones lie nearer to the leading axes.
    In seeding, a row that is read meets few centres, so the reading costs more than they do.
    """
    screens = data.screens
    if (key := (len(centers).bit_length(), stage)) not in screens:
        large = data.n * centers.size >= _TRIED_FROM
        screens[key] = _tried(data, centers, stage) if large else _by_bytes(data)
    screen: Screen = screens[key]
    return screen


def seeding_screen(data: CpuTable, k: int) -> Screen:
    rows = np.random.default_rng(1).integers(data.n, size=min(k, 1024))
    return best_screen(data, data.take(rows), _SEEDING)


def _tried(data: CpuTable, centers: Buffer, stage: int) -> Screen:
    k, d, origin, screens = len(centers), data.d, data.frame[0], data.screens
    drawn = data.values[np.random.default_rng(0).integers(data.n, size=_AXES_ROWS + _TRIAL_ROWS)]
    sample = _rows.in_place(drawn[_AXES_ROWS:], *data.frame)

    def cost(screen: Screen) -> float:
        trial = YinyangLabeller(data, sample, 1, k, None, screen)
        trial.relabel(centers[None], np.array([0]))
        measured = float(trial.state.n_distances.sum()) / _TRIAL_ROWS
        coding = d * screen.on_axes * screen.width / (200 if stage >= _LATER else 14)
        return (
            k * screen.cycles + measured * (60 + d / 3) * (4 if stage == _SEEDING else 1) + coding
        )

    as_they_are: Screen = screens.setdefault("floats", Screen(d, as_bytes=False))
    costs: dict[Screen, float] = {
        _by_bytes(data): cost(_by_bytes(data)),
        as_they_are: k * as_they_are.cycles,
    }
    widths = [w for w in (32, 64, 128) if k * w / 14 < 0.6 * min(costs.values()) and 2 * w <= d]
    if widths and "axes" not in screens and _may_be_low_rank(_rows.widened(drawn[:64]) - origin):
        most = min(widths[-1], 64 if k < 2048 else 128) - 1
        axes = principal_axes(_rows.widened(drawn[:_AXES_ROWS]) - origin, most)
        screens["axes"] = [Screen(d, False, axes[: w - 1]) for w in widths if w <= most + 1]
    for screen in screens.get("axes", ()):
        if k * screen.cycles < min(costs.values()):
            costs[screen] = cost(screen)
    return min(costs, key=costs.__getitem__)


def _may_be_low_rank(points: Buffer) -> bool:
    """Whether the points' participation ratio is below 50, as their products show."""
    points = points - points.mean(axis=0)
    products = (points := points / (np.abs(points).max() or 1)) @ points.T
    norms = products.diagonal().copy()
    np.fill_diagonal(products, 0)
    return bool(50 * np.vdot(products, products) > norms.sum() ** 2)
