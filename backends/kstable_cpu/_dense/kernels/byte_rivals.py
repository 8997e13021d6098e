"""The rows of a pass of `byte_bounds` that meet their open centres one by one."""

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY, ZERO
from kstable_cpu._dense.kernels import pairs
from kstable_cpu._dense.kernels.byte_pass import (
    Pass,
    conclude,
    keep_lower,
    keep_row,
    limit_of,
    list_open,
    root_below,
    tighten,
)
from kstable_cpu._dense.kernels.layout import HIGH, LOW
from kstable_cpu._dense.kernels.pairs import Points
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.target import LANES


@inline
def meet_own(given: Pass, points: Points, i: int, later: int) -> None:
    """Begin row i's upper bound."""
    task = given.task
    quantized = given.quantized
    row = task.start + i
    place = row - quantized.first
    label = simd.item(given.scratch.before, i)
    centers = points.quads[task.a]
    product = pairs.own_product(quantized.quads, place, place + later - i, centers, label)
    low, high = pairs.one_range(quantized, place, points.facts[task.a], label, product)
    drift = simd.item(given.centers.drift, (task.run, label))
    simd.put(given.lists.uppers, i, simd.item(given.state.upper, (task.run, row)) + drift)
    tighten(given, i, high)
    simd.put(given.lists.own_lows, i, root_below(low))


@inline
def hold(given: Pass, p: int, i: int, later: int) -> int:
    """Make row i the held row p, and count its open centres."""
    lists = given.lists
    start = int(simd.item(lists.starts, p))
    end, closed = list_open(given, i, later, start)
    simd.store(lists.rivals, end, simd.splat(simd.item(lists.rivals, max(end - 1, 0)), 4))
    for m in range(start >> 2, (end >> 2) + 1, 16):
        simd.store(lists.owners, m, simd.splat(np.int32(i), 16))
    simd.put(lists.held, p, i)
    simd.put(lists.closed, p, closed)
    simd.put(lists.starts, p + 1, end + 3 & -4)
    return end - start


@inline
def meet_rivals(given: Pass, points: Points, held: int) -> None:
    """Fill in the entries' ranges, and keep their lower bounds."""
    task = given.task
    quantized = given.quantized
    lists = given.lists
    listed = lists.rivals
    offset = task.start - quantized.first
    stop = simd.item(lists.starts, held)
    for m in range(0, stop, 4):
        place = offset + simd.item(lists.owners, m >> 2)
        products = pairs.four_products(quantized.quads, place, points.quads[task.a], listed, m)
        simd.store(lists.products, m, products)
    for m in range(0, stop, 4):
        place = offset + simd.item(lists.owners, m >> 2)
        products = simd.load(lists.products, m, 4)
        low, high = pairs.four_ranges(quantized, place, points.facts[task.a], listed, m, products)
        simd.store(lists.ranges, (LOW, m), low)
        simd.store(lists.ranges, (HIGH, m), high)
    for m in range(0, stop, LANES):
        squares = simd.maximum(simd.load(lists.ranges, (LOW, m), LANES), ZERO)
        simd.store(lists.ranges, (LOW, m), simd.sqrt(squares) * DOWN)
    for m in range(0, stop, 4):
        i = simd.item(lists.owners, m >> 2)
        for entry in range(m, m + 4):
            keep_lower(given, i, simd.item(listed, entry), simd.item(lists.ranges, (LOW, entry)))


@inline
def conclude_held(given: Pass, p: int) -> bool:
    """As `conclude`, from the held row's entries."""
    lists = given.lists
    run = given.task.run
    i = simd.item(lists.held, p)
    first = simd.item(lists.starts, p)
    stop = simd.item(lists.starts, p + 1)
    home = int(simd.item(given.scratch.before, i))
    limit = limit_of(given, i)
    lows = simd.splat(simd.item(lists.closed, p), 4)
    highs = simd.splat(INFINITY, 4)
    any_open = 0
    for m in range(first, stop, 4):
        low = simd.load(lists.ranges, (LOW, m), 4)
        lows = simd.minimum(lows, low)
        highs = simd.minimum(highs, simd.load(lists.ranges, (HIGH, m), 4))
        joins = simd.pick(given.factors.join, (run, 0), lists.rivals, m, 4)
        any_open |= simd.bits(low * joins <= limit)
    if not any_open:
        keep_row(given, i, home, simd.least(lows))
        return True
    if given.moving:
        return False
    # Until the row is decided, its own centre has a lower bound like any other.
    keep_lower(given, i, home, simd.item(lists.own_lows, i))
    tighten(given, i, simd.least(highs))
    return conclude(given, i)
