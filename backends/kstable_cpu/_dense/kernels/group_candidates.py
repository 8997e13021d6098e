"""The first half of a round of Hartigan's moves, as in `candidates`, under Yinyang's bounds."""

import math

import numpy as np

from kstable_cpu._common.kernels.margins import INFINITY, TINY, UNKNOWN, UP
from kstable_cpu._dense.kernels.candidates import MoveFactors
from kstable_cpu._dense.kernels.elkan import erase, lower_now
from kstable_cpu._dense.kernels.groups import Block, enlist, keep, measure, renew, screen, start_row
from kstable_cpu._dense.kernels.hamerly import find_doubtful
from kstable_cpu._dense.kernels.layout import Centers, Rows, Scratch, State
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._dense.kernels.rows import read_screened
from kstable_cpu._dense.kernels.sweep import Task, fill_block, task_of
from kstable_cpu._dense.kernels.tiles import Tiles
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Longs1
from kstable_cpu._toolchain.target import LANES, TILE


@kernel
def find(
    queue: Queue,
    spaces: tuple[Scratch, Block],
    rows: Rows,
    centers: Centers,
    state: State,
    active: Longs1,
    quantized: Quantized,
    tiled: Tiles,
    factors: MoveFactors,
) -> None:
    """List the candidates of the whole chunks that ``quantized`` has."""
    scratch, block = spaces
    for number in tasks(queue):
        task = task_of(number, state, active, quantized)
        run = task.run
        start = task.start
        count = find_doubtful(centers, factors.limit, state, run, start, task.size, scratch)
        given = rows, centers, state, quantized, factors, task
        done = found = 0
        while done < count:
            held, done = fill_block(_open, given, block, scratch.todo, done, count)
            screen(
                quantized, tiled, task.a, start - quantized.first, block, factors.group_join[run]
            )
            for p in range(held):
                row = start + block.rows[p]
                lowest = renew(centers, state, run, row, p, block)
                keep(
                    centers, state, run, row, state.labels[run, row], state.upper[run, row], lowest
                )
                state.moves[run, start + found, 0] = row - start
                found += _may_gain(rows, centers, quantized, factors, run, row, p, block)
        state.n_moves[run, task.chunk] = found


@inline
def _open(
    rows: Rows,
    centers: Centers,
    state: State,
    quantized: Quantized,
    factors: MoveFactors,
    task: Task,
    p: int,
    ahead: int,
    block: Block,
) -> bool:
    """List row p with the groups that it might join, if any. Its upper bound is left unstored."""
    run = task.run
    row = task.start + block.rows[p]
    later = task.start + ahead
    label = state.labels[run, row]
    width = state.lower.shape[2]
    if centers.fresh[run]:
        for group in range(width):
            state.lower[run, row, group] = 0 if group < block.n_openers.size else INFINITY
    read_screened(rows.source, rows, row, later, block.x, 0)
    high = measure(centers, quantized, run, row, label, label, block.x)[1]
    upper = min(np.float32(math.sqrt(high)) * UP, UNKNOWN)
    saving = min(upper * factors.leave[run, label], UNKNOWN)
    lowest = simd.splat(INFINITY, LANES)
    opened = 0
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
    block.home[p] = lane
    block.limits[p] = saving * saving * UP + TINY
    state.upper[run, row] = upper
    start_row(block, p)
    return True


@inline
def _may_gain(
    rows: Rows,
    centers: Centers,
    quantized: Quantized,
    factors: MoveFactors,
    run: int,
    row: int,
    p: int,
    block: Block,
) -> bool:
    limit = block.limits[p]
    is_read = False
    for turn in range(block.near[p, 0]):
        for lane in range(TILE):
            j = centers.members[run, block.near[p, turn + 1] * TILE + lane]
            low = block.lows[p, turn * TILE + lane]
            if low == INFINITY or low * factors.join[run, j] ** 2 > limit:
                continue
            if not is_read:
                read_screened(rows.source, rows, row, row, block.x, 0)
                is_read = True
            if (
                measure(centers, quantized, run, row, j, j, block.x)[0] * factors.join[run, j] ** 2
                <= limit
            ):
                return True
    return False
