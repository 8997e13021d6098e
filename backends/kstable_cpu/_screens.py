"""Coding rows and centres for the screens of `_kernels/codes.py`."""

from collections.abc import Iterator

import numpy as np

from kstable_cpu import _rows
from kstable_cpu._kernels import codes
from kstable_cpu._kernels.codes import N_FACTS, STRETCH, Codes
from kstable_cpu._kernels.layout import Centers, Rows, aligned_zeros, padded, plain
from kstable_cpu._kernels.tiles import Meeting, Tiles, arrange
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._native.target import HAS_DOT_PRODUCTS, TILE
from kstable_cpu._threads import WorkerThreads

MOST_COLUMNS = 2**14  # up to which the errors' second order can be neglected
_SLAB_BYTES = 4 * 2**20
_NO_AXES = np.empty((0, 0), np.float32)


class Screen:
    """One of the three codes: bytes, coordinates on ``axes`` (m, d), or else the points."""

    def __init__(self, d: int, as_bytes: bool, axes: Buffer | None = None) -> None:
        self.d, self.as_bytes, self.on_axes = d, as_bytes, axes is not None
        self.width = padded(d, STRETCH) // 4 if as_bytes else d
        """Of a code, in words of four bytes."""
        self._axes = _NO_AXES
        self.kept: Codes | None = None
        if axes is not None:
            self.width = padded(len(axes) + 1, TILE)
            lanes = np.pad(axes, [(0, self.width - len(axes)), (0, 0)]).reshape(-1, TILE, d)
            self._axes = plain(lanes.swapaxes(1, 2).reshape(len(lanes), -1), np.float32)
        blank = np.zeros((1, padded(d, STRETCH)), np.float32)
        self._in_place = _rows.in_place(blank, blank[0], 1.0)

    @property
    def cycles(self) -> float:
        """About what one row costs with one centre."""
        return self.width / (28 if self.as_bytes and HAS_DOT_PRODUCTS else 14) + 1

    def slabs(self, rows: Rows, threads: WorkerThreads, chunk: int, room: int) -> Iterator[Codes]:
        """The codes of all rows. They are kept if they fit in ``room`` bytes, or else made anew."""
        n, size = len(rows.values), 4 * (self.width + N_FACTS)
        if self.kept is None and n * size <= room:
            self.kept = self._encoded(rows, self._empty(n), threads, as_centers=False)
        if self.kept is not None and len(self.kept.facts) == n:
            yield self.kept
            return
        step = max(_SLAB_BYTES // size // chunk, threads.size) * chunk
        space = self._empty(min(step, n))
        for first in range(0, n, step):
            slab = space._replace(facts=space.facts[: n - first], first=first)
            yield self._encoded(rows, slab, threads, as_centers=False)

    def points(self, rows: Rows, count: int, threads: WorkerThreads) -> Codes:
        """The codes of the first rows as centres."""
        return self._encoded(rows, self._empty(count), threads, as_centers=True)

    def centers(self, centers: Centers, run: int, threads: WorkerThreads) -> Codes:
        k, points = centers.exact.shape[1], centers.screened[run]
        return self.points(self._in_place._replace(values=points, source=points), k, threads)

    def _empty(self, count: int) -> Codes:
        quads = aligned_zeros((count, self.width * self.as_bytes), np.int32)
        floats = aligned_zeros((count, self.width * (not self.as_bytes)), np.float32)
        return Codes(quads, floats, np.zeros((count, N_FACTS), np.float32), 0, codes.gamma(self.d))

    def _encoded(self, rows: Rows, out: Codes, threads: WorkerThreads, as_centers: bool) -> Codes:
        count = len(out.facts)
        threads.run(
            codes.encode,
            -(-count // codes.TASK),
            count * self.d * (1 + self.on_axes * self.width / 14),
            *(rows, self._axes, as_centers, out),
            scratch=lambda thread: aligned_zeros((4, padded(self.d, STRETCH)), np.float32),
        )
        return out


def tiled(
    runs: dict[int, Codes], members: Buffer, threads: WorkerThreads, centers: Centers | None = None
) -> Tiles:
    """``members`` (B, lanes) has each lane's code, or -1. Without ``centers``, none is far."""
    count, some = members.shape[1] // TILE, next(iter(runs.values()))
    fields = some.quads, some.floats, some.facts
    out = Tiles(
        *(aligned_zeros((len(runs) * count, own.shape[1] * TILE), own.dtype) for own in fields)
    )
    far = (centers.floor, centers.margin) if centers else (_NO_AXES, _NO_AXES)
    for a, (run, own) in enumerate(runs.items()):
        cycles = 3 * (own.quads.size + own.floats.size)
        threads.run(arrange, count, cycles, own, members, *far, int(run), a * count, out)
    return out


def new_meeting(count: int) -> Meeting:
    sums, bounds = (aligned_zeros(((count + 3) * TILE,), own) for own in (np.int32, np.float32))
    return Meeting(np.empty(count + 3, np.int32), sums, bounds)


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
