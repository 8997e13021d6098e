"""The first half of a round of Hartigan's moves, at a cost that follows what the last one changed.

Each row keeps a bound below its cheapest cost of joining another cluster, and one above its
distance to its own. A cluster that has not changed costs what it did. So a row meets only the
changed ones, unless its saving has reached the bound that it kept. Distances are squared unless
they are called lengths, and are in the screen's units.
"""

import math
from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.hartigan_rule import screen_factors
from kstable_cpu._common.kernels.margins import DOWN, INFINITY, TINY, UNKNOWN, UP, ZERO
from kstable_cpu._dense.kernels import tiles
from kstable_cpu._dense.kernels.groups import Block, measure
from kstable_cpu._dense.kernels.layout import Centers, Rows, State
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._dense.kernels.rows import read_screened
from kstable_cpu._dense.kernels.sweep import Task, task_of
from kstable_cpu._dense.kernels.tiles import Tiles
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles2, Flags2, Floats2, Ints2, Longs1
from kstable_cpu._toolchain.target import TILE

_HEADROOM = np.float32(1.003)  # a cost this near the saving is measured, so that its bound lasts
_LEAST_JOIN = 2.0**-60  # so that no 0 meets an infinite bound
_HIGHEST = np.float32(2.0**126)  # for a saving: below the infinite costs of empty lanes


class Memory(NamedTuple):
    """What the rows keep from round to round. Each is (B, n)."""

    homes: Ints2  # the labels that the others hold for
    lengths: Floats2  # above the length to the row's own centre
    is_tight: Flags2  # that length has been measured since the centre last moved
    cheapest: Floats2


class Changes(NamedTuple):
    """Since the last round. The tiles have each run's changed clusters first."""

    members: Ints2  # (B, lanes): each lane's cluster, or -1
    joins: Floats2  # (B, lanes): at most its joining factor, but above 0; see `is_free`
    n_tiles: Longs1  # (B,): those that have a changed cluster
    leaves: Floats2  # (B, k): at least the leaving factor
    steps: Floats2  # (B, k): above the length that the centre has moved
    lanes: Ints2  # (B, k): each cluster's lane
    is_free: Flags2  # (B, 1): a cluster is empty, so joining it costs nothing


class _Pass(NamedTuple):
    rows: Rows
    centers: Centers
    quantized: Quantized
    tiled: Tiles
    memory: Memory
    changes: Changes
    block: Block


@kernel
def find(
    queue: Queue,
    block: Block,
    rows: Rows,
    centers: Centers,
    state: State,
    active: Longs1,
    quantized: Quantized,
    tiled: Tiles,
    memory: Memory,
    changes: Changes,
) -> None:
    """List the candidates of the whole chunks that ``quantized`` has."""
    given = _Pass(
        rows=rows,
        centers=centers,
        quantized=quantized,
        tiled=tiled,
        memory=memory,
        changes=changes,
        block=block,
    )
    all_tiles = changes.members.shape[1] // TILE
    for number in tasks(queue):
        task = task_of(number, state, active, quantized)
        run = task.run
        stop = task.start + task.size
        found = 0
        for first in range(task.start, stop, block.rows.size):
            last = min(first + block.rows.size, stop)
            # `block.rows` gets the rows that meet the changed tiles, and `hits` those for all.
            n_kept = n_lost = 0
            for row in range(first, last):
                if _keeps_its_bound(given, run, row, state.labels[run, row]):
                    block.rows[n_kept] = row
                    n_kept += 1
                else:
                    block.hits[n_lost] = row
                    n_lost += 1
            for has_kept in (True, False):
                listed = block.rows[:n_kept] if has_kept else block.hits[:n_lost]
                _meet(given, task, listed, changes.n_tiles[run] if has_kept else all_tiles)
            for row in range(first, last):
                state.moves[run, task.start + found, 0] = row - task.start
                found += (
                    memory.cheapest[run, row] <= _saving(given, run, row) or changes.is_free[run, 0]
                )
        state.n_moves[run, task.chunk] = found


@inline
def _saving(given: _Pass, run: int, row: int) -> np.float32:
    length = simd.item(given.memory.lengths, (run, row))
    leave = simd.item(given.changes.leaves, (run, simd.item(given.memory.homes, (run, row))))
    return np.float32(min(length * length * leave * UP + TINY, _HIGHEST))


@inline
def _read(given: _Pass, run: int, row: int, later: int) -> None:
    """Put the row in ``block.x``, and make its length tight."""
    memory = given.memory
    read_screened(given.rows.source, given.rows, row, later, given.block.x, 0)
    if not memory.is_tight[run, row]:
        home = memory.homes[run, row]
        high = measure(given.centers, given.quantized, run, row, home, home, given.block.x)[1]
        memory.lengths[run, row] = min(np.float32(math.sqrt(high)) * UP, UNKNOWN)
        memory.is_tight[run, row] = True


@inline
def _keeps_its_bound(given: _Pass, run: int, row: int, home: int) -> bool:
    """Bring the row's length up to date. A bound that no longer rules a move out is dropped."""
    memory = given.memory
    step = given.changes.steps[run, home]
    if memory.homes[run, row] != home:
        memory.homes[run, row] = home
        memory.is_tight[run, row] = False
        memory.cheapest[run, row] = ZERO
    elif step > 0:
        memory.lengths[run, row] = min((memory.lengths[run, row] + step) * UP, UNKNOWN)
        memory.is_tight[run, row] = False
    if memory.cheapest[run, row] > _saving(given, run, row):
        return True
    if not memory.is_tight[run, row]:
        _read(given, run, row, row)
        if memory.cheapest[run, row] > _saving(given, run, row):
            return True
    memory.cheapest[run, row] = INFINITY
    return False


@inline
def _meet(given: _Pass, task: Task, listed: Buffer, n_tiles: int) -> None:
    """Lower those rows' cheapest costs to what the first tiles' clusters cost."""
    if not listed.size:
        return
    run = task.run
    changes = given.changes
    meeting = given.block.meeting
    for m in range(listed.size):
        meeting.rows[m] = listed[m] - given.quantized.first
        given.block.limits[m] = _saving(given, run, listed[m]) * _HEADROOM
        given.block.home[m] = changes.lanes[run, given.memory.homes[run, listed[m]]]
    for tile in range(n_tiles):
        first = tile * TILE
        place = task.a * (changes.members.shape[1] // TILE) + tile
        tiles.meet(given.quantized, meeting, listed.size, given.tiled, place)
        for m in range(listed.size):
            if 0 <= simd.item(given.block.home, m) - first < TILE:
                meeting.bounds[m * TILE + given.block.home[m] - first] = INFINITY
        joins = simd.load(changes.joins, (run, first), TILE)
        for m in range(listed.size):
            row = simd.item(listed, m)
            costs = simd.load(meeting.bounds, m * TILE, TILE) * joins
            if simd.bits(costs <= simd.item(given.block.limits, m)):
                _measure_the_close(given, run, row, m, first)
                costs = simd.load(meeting.bounds, m * TILE, TILE) * joins
            least = min(simd.least(costs) * DOWN, simd.item(given.memory.cheapest, (run, row)))
            simd.put(given.memory.cheapest, (run, row), least)


@inline
def _measure_the_close(given: _Pass, run: int, row: int, m: int, first: int) -> None:
    """Replace the bounds that are within the row's limit by distances in float32."""
    block = given.block
    if given.memory.is_tight[run, row] and given.memory.cheapest[run, row] <= _saving(
        given, run, row
    ):
        return  # it is a candidate already
    _read(given, run, row, row)
    limit = block.limits[m] = _saving(given, run, row) * _HEADROOM
    joins = simd.load(given.changes.joins, (run, first), TILE)
    close = simd.bits(simd.load(block.meeting.bounds, m * TILE, TILE) * joins <= limit)
    while close:
        lane = simd.lowest_bit(close)
        close &= close - 1
        j = given.changes.members[run, first + lane]
        low = measure(given.centers, given.quantized, run, row, j, j, block.x)[0]
        block.meeting.bounds[m * TILE + lane] = low


@kernel
def set_factors(
    queue: Queue, sizes: Doubles2, active: Longs1, heaviest: float, changes: Changes
) -> None:
    """From the clusters' weights (A, k), for the heaviest row."""
    for a in tasks(queue):
        run = active[a]
        changes.is_free[run, 0] = False
        for j in range(sizes.shape[1]):
            join, leave = screen_factors(sizes[a, j], heaviest)
            changes.joins[run, changes.lanes[run, j]] = max(join * join, _LEAST_JOIN)
            changes.leaves[run, j] = leave * leave
            changes.is_free[run, 0] |= join * join < _LEAST_JOIN
