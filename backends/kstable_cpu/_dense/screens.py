"""Quantising rows and centres for the screens of `kernels.quantization`."""

from collections.abc import Iterator
from enum import Enum, auto
from functools import cached_property

import numpy as np

from kstable_cpu import _plan
from kstable_cpu._common.arrays import aligned_zeros, padded, pieces, plain
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._dense.kernels import quantization
from kstable_cpu._dense.kernels.layout import Centers, Rows
from kstable_cpu._dense.kernels.quantization import N_FACTS, STRETCH, Quantized
from kstable_cpu._dense.kernels.tiles import Tiles, arrange
from kstable_cpu._dense.rows import in_place
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import TILE

_NOTHING = np.empty((0, 0), np.float32)


class Stage(Enum):
    """What a screen is for.

    The centres of a fit's first pass are often rows, and later ones lie nearer to the leading axes.
    In seeding, a row that is read meets few centres, so the reading costs more than they do.
    """

    ONLY_PASS = auto()
    FIRST_PASS = auto()
    LATER_PASS = auto()
    SEEDING = auto()


class Screen:
    """Points as bytes, as coordinates on ``axes`` (m, d), or else as floats."""

    def __init__(self, d: int, *, as_bytes: bool = False, axes: Buffer | None = None) -> None:
        self.d = d
        self.as_bytes = as_bytes
        self.on_axes = axes is not None
        self.width = padded(d, STRETCH) // 4 if as_bytes else d
        """Of a quantised point, in words of four bytes."""
        self.kept: Quantized | None = None
        self._axes = _NOTHING
        if axes is not None:
            self.width = padded(len(axes) + 1, TILE)
            lanes = np.pad(axes, [(0, self.width - len(axes)), (0, 0)]).reshape(-1, TILE, d)
            self._axes = plain(lanes.swapaxes(1, 2).reshape(len(lanes), -1), np.float32)
        blank = np.zeros((1, padded(d, STRETCH)), np.float32)
        self._unshifted = in_place(blank, blank[0], 1.0)
        self.cycles = _plan.product_cycles(self.width, as_bytes)
        """What one row costs with one centre."""
        self.projection_cycles = d * self.width / _plan.WORDS_PER_CYCLE if self.on_axes else 0.0

    def __str__(self) -> str:
        if self.on_axes:
            return f"axes, {self.width} wide"
        return "bytes" if self.as_bytes else "floats"

    def slabs(
        self, rows: Rows, threads: WorkerThreads, *, chunk: int, budget: int, slab_bytes: int
    ) -> Iterator[Quantized]:
        """All the rows, quantised. They are kept if they fit the ``budget``, or else made anew.

        Rows other than the table's must come with a budget of 0.
        """
        n = len(rows.values)
        row_bytes = 4 * (self.width + N_FACTS)
        if self.kept is None and n * row_bytes <= budget:
            self.kept = self._filled(self._empty(n), rows, threads, as_centers=False)
        if self.kept is not None and budget:
            yield self.kept
            return
        step = max(slab_bytes // row_bytes // chunk, threads.size) * chunk
        space = self._empty(min(step, n))
        for first in range(0, n, step):
            slab = space._replace(facts=space.facts[: n - first], first=first)
            yield self._filled(slab, rows, threads, as_centers=False)

    def points(self, rows: Rows, count: int, threads: WorkerThreads) -> Quantized:
        """The first rows, quantised as centres."""
        return self._filled(self._empty(count), rows, threads, as_centers=True)

    def centers(self, centers: Centers, run: int, threads: WorkerThreads) -> Quantized:
        points = centers.screened[run]
        rows = self._unshifted._replace(values=points, source=points)
        return self.points(rows, centers.exact.shape[1], threads)

    def _empty(self, count: int) -> Quantized:
        return Quantized(
            quads=aligned_zeros((count, self.width if self.as_bytes else 0), np.int32),
            floats=aligned_zeros((count, 0 if self.as_bytes else self.width), np.float32),
            facts=np.zeros((count, N_FACTS), np.float32),
            first=0,
            gamma=quantization.gamma(self.d),
        )

    def _filled(
        self, out: Quantized, rows: Rows, threads: WorkerThreads, *, as_centers: bool
    ) -> Quantized:
        count = len(out.facts)
        threads.run(
            quantization.quantize,
            rows,
            self._axes,
            as_centers,
            out,
            n_tasks=pieces(count, quantization.TASK),
            cycles=count * (self.d + self.projection_cycles),
            scratch=lambda thread: aligned_zeros((4, padded(self.d, STRETCH)), np.float32),
        )
        return out


class ScreenCache:
    """One table's screens, which keep its quantised rows."""

    def __init__(self, d: int) -> None:
        self._d = d
        self.by_axes: list[Screen] = []
        self.tried: dict[tuple[int, Stage], Screen] = {}
        """The winners of trials, by the bit length of k."""

    @cached_property
    def by_bytes(self) -> Screen:
        return Screen(self._d, as_bytes=True)

    @cached_property
    def by_floats(self) -> Screen:
        return Screen(self._d)


def tiled(
    runs: dict[int, Quantized],
    members: Buffer,
    threads: WorkerThreads,
    centers: Centers | None = None,
) -> Tiles:
    """``members`` (B, lanes) has each lane's point, or -1. Without ``centers``, none is far."""
    per_run = members.shape[1] // TILE
    n_tiles = len(runs) * per_run
    example = next(iter(runs.values()))
    tiles = Tiles(
        quads=aligned_zeros((n_tiles, example.quads.shape[1] * TILE), np.int32),
        floats=aligned_zeros((n_tiles, example.floats.shape[1] * TILE), np.float32),
        facts=aligned_zeros((n_tiles, N_FACTS * TILE), np.float32),
    )
    floors = centers.floor if centers else _NOTHING
    margins = centers.margin if centers else _NOTHING
    for place, (run, points) in enumerate(runs.items()):
        threads.run(
            arrange,
            points,
            members,
            floors,
            margins,
            int(run),
            place * per_run,
            tiles,
            n_tasks=per_run,
            cycles=3 * (points.quads.size + points.floats.size),
        )
    return tiles


def principal_axes(points: Buffer, most: int) -> Buffer:
    """(most, d): roughly the leading axes through the origin.

    This is subspace iteration (Halko, Martinsson and Tropp 2011). Only the last step, which makes
    the axes orthonormal, needs float64.
    """
    points = (points / (np.abs(points).max() or 1)).astype(np.float32)
    span = np.linalg.qr(points.T @ (points @ points[: most + 1].T))[0]
    scores = points @ span
    turn = np.linalg.eigh(scores.T @ scores)[1]
    axes = np.linalg.qr((points.T @ (scores @ turn[:, ::-1])).astype(np.float64))[0]
    return axes.T[:most]
