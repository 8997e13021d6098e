"""What a pass of `byte_bounds` works with, and how it reads and keeps a row's bounds.

Rows are numbered from the start of their chunk.
"""

import math
from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY, UP, ZERO
from kstable_cpu._dense.kernels import short_bounds
from kstable_cpu._dense.kernels.elkan import keep
from kstable_cpu._dense.kernels.layout import WORD, Centers, Rows, Scratch, State
from kstable_cpu._dense.kernels.move_factors import MoveFactors
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._dense.kernels.short_bounds import ShortBounds
from kstable_cpu._dense.kernels.sweep import Task
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Floats1, Floats2, Ints1
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES

TOGETHER = 8
"""Rows that take each step together, since a step waits long for the one before."""


class Lists(NamedTuple):
    """One thread's space."""

    uppers: Floats1  # (chunk,): above the distance to the nearest centre; for moves, to the own one
    own_lows: Floats1  # (chunk,): below the distance to the own centre
    held: Ints1  # (TOGETHER,): the rows that meet their open centres one by one
    closed: Floats1  # (TOGETHER,): a bound below their other centres
    starts: Ints1  # (TOGETHER + 1,): where each one's entries begin
    rivals: Ints1  # the entries: open centres, with each row's last repeated to a multiple of four
    owners: Ints1  # the row of each four entries
    products: Ints1  # for each entry
    ranges: Floats2  # (2, entries): bounds on the distance


class Pass(NamedTuple):
    rows: Rows
    centers: Centers
    state: State
    bounds: ShortBounds
    quantized: Quantized
    factors: MoveFactors
    moving: bool  # the pass finds candidates for Hartigan's moves, and no labels
    task: Task
    scratch: Scratch
    lists: Lists


@inline
def limit_of(given: Pass, i: int) -> np.float32:
    home = max(simd.item(given.scratch.before, i), 0)
    leave = simd.item(given.factors.leave, (given.task.run, home))
    return np.float32(simd.item(given.lists.uppers, i) * leave)


@inline
def keep_row(given: Pass, i: int, label: int, lowest: np.float32) -> None:
    row = given.task.start + i
    upper = simd.item(given.lists.uppers, i)
    keep(given.centers, given.state, given.task.run, row, label, upper, lowest)


@inline
def lower_now(given: Pass, i: int, j: int) -> Vector:
    return short_bounds.read(given.bounds, given.centers, given.task.run, given.task.start + i, j)


@inline
def root_below(square: np.float32) -> np.float32:
    return np.float32(math.sqrt(max(square, ZERO))) * DOWN


@inline
def keep_lower(given: Pass, i: int, j: int, low: np.float32) -> None:
    task = given.task
    short_bounds.write_one(given.bounds, given.centers, task.run, task.start + i, j, low)


@inline
def tighten(given: Pass, i: int, square: np.float32) -> None:
    upper = np.float32(math.sqrt(square)) * UP
    simd.put(given.lists.uppers, i, min(simd.item(given.lists.uppers, i), upper))


@inline
def list_open(given: Pass, i: int, later: int, end: int) -> tuple[int, np.float32]:
    """List row i's open centres from ``end`` on. Returns the new end, and a bound on the others."""
    run = given.task.run
    start = given.task.start
    width = given.bounds.lower.shape[2]
    limit = limit_of(given, i)
    closed = simd.splat(INFINITY, LANES)
    for first in range(0, width, WORD):
        word = 0
        for j in range(first, min(first + WORD, width), LANES):
            simd.prefetch(given.bounds.lower, (run, start + later, j))
            lower = lower_now(given, i, j)
            is_open = lower * simd.load(given.factors.join, (run, j), LANES) <= limit
            closed = simd.minimum(closed, simd.where(is_open, INFINITY, lower))
            word |= simd.bits(is_open) << j - first
        end = simd.list_bits(given.lists.rivals, end, word, first)
    return end, simd.least(closed)


@inline
def conclude(given: Pass, i: int) -> bool:
    """Whether the row is decided: no centre is open, or in a Lloyd pass only its new one."""
    state = given.state
    run = given.task.run
    row = given.task.start + i
    limit = limit_of(given, i)
    lowest = simd.splat(INFINITY, LANES)
    n_open = 0
    label = int(simd.item(given.scratch.before, i))
    for j in range(0, given.bounds.lower.shape[2], LANES):
        lower = lower_now(given, i, j)
        is_open = lower * simd.load(given.factors.join, (run, j), LANES) <= limit
        lowest = simd.minimum(lowest, simd.where(is_open, INFINITY, lower))
        word = simd.bits(is_open)
        n_open += simd.count_bits(word)
        label = j + simd.lowest_bit(word | 1 << LANES) if word else label
    if n_open + given.moving != 1:
        return False
    simd.put(state.labels, (run, row), label)
    short_bounds.erase(given.bounds, run, row, label)
    keep_row(given, i, label, simd.least(lowest))
    return True
