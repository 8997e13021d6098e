"""Both halves of a round of Hartigan's moves, by codes. See `candidates.py` and `retry.py`."""

import math
from typing import Any, NamedTuple

import numpy as np

from kstable_cpu._kernels import simd, tiles
from kstable_cpu._kernels.candidates import MoveFactors
from kstable_cpu._kernels.codes import Codes
from kstable_cpu._kernels.elkan import erase, lower_now
from kstable_cpu._kernels.exact import distance
from kstable_cpu._kernels.groups import Block, enlist, keep, measure, renew, screen, start_row
from kstable_cpu._kernels.hamerly import find_doubtful
from kstable_cpu._kernels.layout import (
    DOWN,
    INFINITY,
    TINY,
    UP,
    ZERO,
    Centers,
    Rows,
    Scratch,
    State,
)
from kstable_cpu._kernels.queue import Queue, cancelled, tasks
from kstable_cpu._kernels.retry import goal, record, transfer
from kstable_cpu._kernels.rows import read_screened
from kstable_cpu._kernels.tiles import Tiles
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import AnyTable, Doubles2, Doubles3, Longs1
from kstable_cpu._native.target import LANES, TILE

_UNKNOWN = np.float32(2.0**100)  # as an upper bound


@kernel
def find(
    queue: Queue,
    spaces: tuple[Scratch, Block],
    rows: Rows,
    centers: Centers,
    state: State,
    active: Longs1,
    codes: Codes,
    coded: Tiles,
    factors: MoveFactors,
) -> None:
    """List the candidates of the whole chunks that ``codes`` has."""
    (scratch, block), n = spaces, codes.first + codes.facts.shape[0]
    chunks = -(-codes.facts.shape[0] // state.chunk)
    for task in tasks(queue):
        a, chunk = task // chunks, codes.first // state.chunk + task % chunks
        run, start = active[a], chunk * state.chunk
        size = min(state.chunk, n - start)
        count = find_doubtful(centers, factors.limit, state, run, start, size, scratch)
        m = found = 0
        while m < count:
            held = 0
            for group in range(block.n_openers.size):
                block.n_openers[group] = 0
            while m < count and held < block.rows.size:
                block.rows[held], later = scratch.todo[m], start + scratch.todo[m + 1]
                row = start + block.rows[held]
                held += _open(rows, centers, state, codes, factors, run, row, later, held, block)
                m += 1
            screen(codes, coded, a, start - codes.first, block, factors.group_join[run])
            for p in range(held):
                row = start + block.rows[p]
                lowest = renew(centers, state, run, row, p, block)
                keep(
                    centers, state, run, row, state.labels[run, row], state.upper[run, row], lowest
                )
                state.moves[run, start + found, 0] = row - start
                found += _may_gain(rows, centers, codes, factors, run, row, p, block)
        state.n_moves[run, chunk] = found


@inline
def _open(
    rows: Rows,
    centers: Centers,
    state: State,
    codes: Codes,
    factors: MoveFactors,
    run: int,
    row: int,
    later: int,
    p: int,
    block: Block,
) -> bool:
    """List row p with the groups that it might join, if any. Its upper bound is left unstored."""
    label, width = state.labels[run, row], state.lower.shape[2]
    if centers.fresh[run]:
        for group in range(width):
            state.lower[run, row, group] = 0 if group < block.n_openers.size else INFINITY
    read_screened(rows.source, rows, row, later, block.x, 0)
    high = measure(centers, codes, run, row, label, label, block.x)[1]
    upper = min(np.float32(math.sqrt(high)) * UP, _UNKNOWN)
    saving = min(upper * factors.leave[run, label], _UNKNOWN)
    lowest, opened = simd.splat(INFINITY, LANES), 0
    for j in range(0, width, LANES):
        lower = lower_now(state, centers, run, row, j)
        lowest = simd.minimum(lowest, lower)
        # The least factor keeps an empty cluster's 0 from meeting an infinite bound.
        joins = simd.maximum(simd.load(factors.group_join, (run, j), LANES), TINY)
        close = lower * joins <= saving
        erase(state, run, row, j, close)
        groups = simd.bits(close)
        opened |= groups
        while groups:
            enlist(block, j + simd.lowest_bit(groups), p)
            groups &= groups - 1
    if not opened:
        keep(centers, state, run, row, label, upper, simd.least(lowest))
        return False
    lane = centers.groups[run, label] * centers.group_size
    while centers.members[run, lane] != label:
        lane += 1
    block.own[p], block.limits[p], state.upper[run, row] = lane, saving * saving * UP + TINY, upper
    start_row(block, p)
    return True


@inline
def _may_gain(
    rows: Rows,
    centers: Centers,
    codes: Codes,
    factors: MoveFactors,
    run: int,
    row: int,
    p: int,
    block: Block,
) -> bool:
    limit, is_read = block.limits[p], False
    for turn in range(block.near[p, 0]):
        for lane in range(TILE):
            j, low = (
                centers.members[run, block.near[p, turn + 1] * TILE + lane],
                block.lows[p, turn * TILE + lane],
            )
            if low == INFINITY or low * factors.join[run, j] ** 2 > limit:
                continue
            if not is_read:
                read_screened(rows.source, rows, row, row, block.x, 0)
                is_read = True
            if (
                measure(centers, codes, run, row, j, j, block.x)[0] * factors.join[run, j] ** 2
                <= limit
            ):
                return True
    return False


class Round(NamedTuple):
    """The arguments of `retry.retry` that have these names."""

    row_weights: Doubles2
    sums: Doubles3
    sizes: Doubles2
    centers: Doubles3
    tie: float


@kernel
def retry(
    queue: Queue,
    spaces: tuple[Doubles2, Block],
    values: AnyTable,
    centers: Centers,
    state: State,
    active: Longs1,
    codes: Codes,
    coded: Tiles,
    round_: Round,
) -> None:
    """``codes`` has all the rows. A bound holds as centres move, less how far they have come."""
    (costs, floors, shifts), block = (spaces[0][0], spaces[0][1], spaces[0][2]), spaces[1]
    sizes, moving, tie, k = round_.sizes, round_.centers, round_.tie, costs.size
    for a in tasks(queue):
        run = active[a]
        given = round_.row_weights[run % round_.row_weights.shape[0]]
        for j in range(k):
            shifts[j] = 0
        for chunk in range(state.n_moves.shape[1]):
            start, count = chunk * state.chunk, 0
            for m in range(state.n_moves[run, chunk]):
                if cancelled(queue):
                    return
                if not m % block.rows.size:
                    held = min(block.rows.size, state.n_moves[run, chunk] - m)
                    for p in range(held):
                        block.meeting.rows[p] = start + state.moves[run, start + m + p, 0]
                    _bound(codes, coded, a, held, block)
                row, lows = start + state.moves[run, start + m, 0], block.lows[m % block.rows.size]
                own, target = state.labels[run, row], 0
                weight = given[row] if given.size else 1.0
                for later in range(2):
                    if target >= 0:
                        _floors(centers, run, lows, shifts, later, floors)
                        when = 2 * a + later
                        target = goal(
                            values, row, weight, own, moving, sizes, when, tie, costs, floors
                        )
                if target >= 0:
                    transfer(values, row, weight, own, target, round_.sums, sizes, moving, a)
                    record(state, run, start, count, row, target, centers.groups[run, own], True)
                    count += 1
                    for j in (own + 0, target + 0):
                        shifts[j] = math.sqrt(distance(moving[2 * a], j, moving, 2 * a + 1, j)) * UP
            state.n_moves[run, chunk] = count


@inline
def _bound(codes: Codes, coded: Tiles, a: int, held: int, block: Block) -> None:
    """Fill ``block.lows`` with bounds below the distances themselves, lane by lane."""
    n_tiles = block.near.shape[1] - 1
    for tile in range(n_tiles):
        tiles.meet(codes, block.meeting, held, coded, a * n_tiles + tile)
        for p in range(held):
            squares = simd.maximum(simd.load(block.meeting.bounds, p * TILE, TILE), ZERO)
            simd.store(block.lows, (p, tile * TILE), simd.sqrt(squares) * DOWN)


@inline
def _floors(centers: Centers, run: int, lows: Any, shifts: Any, later: int, floors: Any) -> None:
    unit = 1 / centers.scale
    for lane in range(floors.size):
        j = simd.item(centers.members, (run, lane))
        low = max(simd.item(lows, lane) * unit - simd.item(shifts, j) * later, 0.0)
        simd.put(floors, j, low * low)
