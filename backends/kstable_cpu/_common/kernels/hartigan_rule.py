"""Hartigan's decision, as `kstable.backend.Hartigan` defines it, for every family of kernels.

A row of weight w and squared distance D saves ``w D W / (W - w)`` by leaving a cluster of weight W,
and costs ``w D W / (W + w)`` by joining one. Both are given here without the first w.
"""

import math

from kstable_cpu._common.kernels.exact import distance, first_within, squared_length
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Buffer

STAYS = -1
"""The goal of a row that gains by no move."""

_LAST_ROW = 2.0**-40  # a row that leaves no more than this share of its cluster's weight stays
_CENTER_NOISE = 8 * 2.0**-52  # a centre is off by about eps |x|, and D by 2 eps |x| sqrt(D)
_SCREEN_MARGIN = 2.0**-19  # covers the float32 products with a screen's factor
_FLOOR_MARGIN = 2.0**-24  # far more than the roundings of a float64 cost, and a tie


@inline
def may_leave(size: float, weight: float) -> bool:
    return weight > 0 and size - weight > size * _LAST_ROW


@inline
def leaving_factor(size: float, weight: float) -> float:
    return size / (size - weight)


@inline
def joining_factor(size: float, weight: float) -> float:
    return size / (size + weight)


@inline
def screen_factors(size: float, heaviest: float) -> tuple[float, float]:
    """For any row's distance, not squared: at most the joining factor, and at least the leaving."""
    join = math.sqrt(joining_factor(size, heaviest))
    rest = max(size - heaviest, size * _LAST_ROW / 2)
    leave = math.sqrt(size / rest) if rest > 0 else 1.0
    return join * (1 - _SCREEN_MARGIN), leave * (1 + _SCREEN_MARGIN)


@inline
def saving(staying: float, factor: float, row_square: float, tie: float) -> float:
    """Less rounding. ``staying`` is D to the row's cluster, ``factor`` of leaving it."""
    noise = _CENTER_NOISE * math.sqrt(row_square)
    return factor * (staying * (1 - tie * factor) - noise * math.sqrt(staying))


@inline
def decide(costs: Buffer, least: float, saved: float, tie: float) -> int:
    """The first of the cheapest clusters to join, if that costs less than the `saving`."""
    return first_within(costs, least * (1 + tie)) if least < saved else STAYS


@inline
def gains_by(
    values: Buffer,
    row: int,
    weight: float,
    home: int,
    goal: int,
    clusters: tuple[Buffer, Buffer, int],
    tie: float,
) -> bool:
    """Whether a dense row gains by that one move. `dense_goal` has the arguments' meanings."""
    centers, sizes, which = clusters
    if not may_leave(sizes[which, home], weight):
        return False
    staying = distance(values, row, centers, which, home)
    factor = leaving_factor(sizes[which, home], weight)
    cost = distance(values, row, centers, which, goal) * joining_factor(sizes[which, goal], weight)
    return cost < saving(staying, factor, squared_length(values, row), tie)


@inline
def dense_goal(
    values: Buffer,
    row: int,
    weight: float,
    home: int,
    clusters: tuple[Buffer, Buffer, int],
    tie: float,
    costs: Buffer,
    floors: Buffer | None,
) -> int:
    """The cluster that a dense row gains most by joining, or `STAYS`.

    ``clusters`` has centres (B, k, d), weights (B, k), and which of the B to take. ``floors`` has a
    bound below each squared distance. ``costs`` (k,) is working space.
    """
    centers, sizes, which = clusters
    if not may_leave(sizes[which, home], weight):
        return STAYS
    staying = distance(values, row, centers, which, home)
    factor = leaving_factor(sizes[which, home], weight)
    least = math.inf
    for j in range(costs.size):
        size = sizes[which, j]
        costs[j] = math.inf
        if floors is not None:  # numba drops this branch only if it stands alone
            bar = min(staying * factor, least) * (1 + _FLOOR_MARGIN)
            if floors[j] * size > bar * (size + weight):
                continue
        if j != home:
            costs[j] = distance(values, row, centers, which, j) * joining_factor(size, weight)
            least = min(least, costs[j])
    return decide(costs, least, saving(staying, factor, squared_length(values, row), tie), tie)
