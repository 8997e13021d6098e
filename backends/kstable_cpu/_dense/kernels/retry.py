"""The second half of a round of Hartigan's moves: the candidates that still gain move in turn."""

import math
from typing import NamedTuple

from kstable_cpu._common.kernels.exact import distance
from kstable_cpu._common.kernels.hartigan_rule import STAYS, dense_goal, gains_by
from kstable_cpu._common.kernels.margins import DOWN, INFINITY, UNKNOWN, UP, ZERO
from kstable_cpu._dense.kernels import tiles
from kstable_cpu._dense.kernels.groups import Block
from kstable_cpu._dense.kernels.layout import Centers, State
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._dense.kernels.tiles import Tiles
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import by_type, inline, kernel
from kstable_cpu._toolchain.queue import Queue, cancelled, tasks
from kstable_cpu._toolchain.signatures import (
    AnyTable,
    Buffer,
    Doubles1,
    Doubles2,
    Doubles3,
    Ints2,
    Longs1,
    Values,
)
from kstable_cpu._toolchain.target import TILE

COSTS, FLOORS, SHIFTS = range(3)  # the rows of a screened retry's working space


class Round(NamedTuple):
    """The active runs' clusters as rows move. The adopted centres stay those of its start."""

    row_weights: Doubles2
    sums: Doubles3
    sizes: Doubles2
    centers: Doubles3
    first_sizes: Doubles2  # (B, k): for all runs, at the round's start
    tie: float


class _Screen(NamedTuple):
    """What rules centres out. A bound holds as they move, less how far they have come."""

    quantized: Quantized  # all the rows
    tiled: Tiles
    members: Ints2  # (B, lanes): the tiles' clusters
    block: Block
    shifts: Doubles1  # (k,): above how far each centre has come in this round


@kernel
def retry(
    queue: Queue,
    costs: Doubles1,
    values: Values,
    centers: Centers,
    state: State,
    active: Longs1,
    round_: Round,
) -> None:
    """Turn each run's list of candidates into its list of moves."""
    for a in tasks(queue):
        _retry_run(queue, values, centers, state, (a, active[a]), round_, costs, None, None)


@kernel
def retry_screened(
    queue: Queue,
    spaces: tuple[Doubles2, Block],
    values: AnyTable,
    centers: Centers,
    state: State,
    active: Longs1,
    round_: Round,
    quantized: Quantized,
    tiled: Tiles,
    members: Ints2,
) -> None:
    """The same where centres are many, so that only a few should be measured."""
    space, block = spaces
    screen = _Screen(
        quantized=quantized, tiled=tiled, members=members, block=block, shifts=space[SHIFTS]
    )
    for a in tasks(queue):
        for j in range(screen.shifts.size):
            screen.shifts[j] = 0
        _retry_run(
            queue,
            values,
            centers,
            state,
            (a, active[a]),
            round_,
            space[COSTS],
            space[FLOORS],
            screen,
        )


@inline
def _retry_run(
    queue: Queue,
    values: Buffer,
    centers: Centers,
    state: State,
    which: tuple[int, int],
    round_: Round,
    costs: Buffer,
    floors: Buffer | None,
    screen: _Screen | None,
) -> None:
    """``which`` is the run's place among the active ones, and its number."""
    a, run = which
    weights = round_.row_weights[run % round_.row_weights.shape[0]]
    at_first = centers.exact, round_.first_sizes, run
    for chunk in range(state.n_moves.shape[1]):
        start = chunk * state.chunk
        candidates = state.moves[run, start : start + state.n_moves[run, chunk]]
        n_moved = 0
        for m in range(len(candidates)):
            if cancelled(queue):
                return
            if screen is not None:
                _bound_ahead(screen, a, start, candidates, m)
            row = start + candidates[m, 0]
            home = state.labels[run, row]
            weight = weights[row] if weights.size else 1.0
            # It must gain at its turn, and at the round's start: most often by the same move.
            goal = STAYS
            for now in (1, 0):
                if screen is not None:
                    _set_floors(screen, centers, run, m, now, floors)
                clusters = (round_.centers, round_.sizes, a) if now else at_first
                found = dense_goal(values, row, weight, home, clusters, round_.tie, costs, floors)
                goal = found if now or found == STAYS else goal
                if goal == STAYS or gains_by(values, row, weight, home, goal, at_first, round_.tie):
                    break
            if goal == STAYS:
                continue
            list_move(centers, state, run, start + n_moved, row, goal)
            n_moved += 1
            for j, change in ((home + 0, -weight), (goal, weight)):
                _add_row(values, row, change, round_, a, j)
                if screen is not None:
                    square = distance(centers.exact[run], j, round_.centers, a, j)
                    screen.shifts[j] = math.sqrt(square) * UP
        state.n_moves[run, chunk] = n_moved


@by_type("f8 f4 u1")
def _add_row(values: Buffer, row: int, weight: float, round_: Round, a: int, j: int) -> None:
    d = values.shape[1]
    size = round_.sizes[a, j] = round_.sizes[a, j] + weight
    for c in range(0, d, 8):
        x = simd.to_float64(simd.load_first(values, (row, c), 8, d - c))
        total = simd.load_first(round_.sums, (a, j, c), 8, d - c) + x * weight
        simd.store_first(round_.sums, (a, j, c), total, d - c)
        simd.store_first(round_.centers, (a, j, c), simd.divide(total, size), d - c)


@inline
def list_move(centers: Centers, state: State, run: int, slot: int, row: int, goal: int) -> None:
    """Put a row's move in that slot of its chunk's list, and void the row's bounds."""
    home = state.labels[run, row]
    state.moves[run, slot, 0] = row % state.chunk
    state.moves[run, slot, 1] = home
    state.labels[run, row] = goal
    state.keys[run, row] = -INFINITY
    if state.upper.size:
        state.upper[run, row] = UNKNOWN
    if state.lower.size:
        state.lower[run, row, centers.groups[run, home]] = 0
        if centers.group_size == 1:  # a larger group's bound still holds for its other centres
            state.lower[run, row, goal] = INFINITY


@inline
def _bound_ahead(screen: _Screen, a: int, start: int, candidates: Buffer, m: int) -> None:
    """If candidate m begins a block, fill ``block.lows`` with bounds below its rows' distances."""
    block = screen.block
    if m % block.rows.size:
        return
    held = min(block.rows.size, len(candidates) - m)
    for p in range(held):
        block.meeting.rows[p] = start + candidates[m + p, 0]
    n_tiles = block.near.shape[1] - 1
    for tile in range(n_tiles):
        tiles.meet(screen.quantized, block.meeting, held, screen.tiled, a * n_tiles + tile)
        for p in range(held):
            squares = simd.maximum(simd.load(block.meeting.bounds, p * TILE, TILE), ZERO)
            simd.store(block.lows, (p, tile * TILE), simd.sqrt(squares) * DOWN)


@inline
def _set_floors(
    screen: _Screen, centers: Centers, run: int, m: int, now: int, floors: Buffer | None
) -> None:
    """Bounds below candidate m's squared distances, at the round's start or else ``now``."""
    lows = screen.block.lows[m % screen.block.rows.size]
    unit = 1 / centers.scale
    for lane in range(screen.shifts.size):
        j = simd.item(screen.members, (run, lane))
        low = max(simd.item(lows, lane) * unit - simd.item(screen.shifts, j) * now, 0.0)
        simd.put(floors, j, low * low)
