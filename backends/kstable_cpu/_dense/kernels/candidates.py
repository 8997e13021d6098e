"""The first half of a round of Hartigan's moves: finding the rows that may gain.

It goes by the `MoveFactors`. Keys and bounds are kept up for the row's own cluster, nearest or not.
"""

import math

import numpy as np

from kstable_cpu._common.kernels.exact import distance
from kstable_cpu._common.kernels.margins import DOWN, INFINITY, ONE, TINY, UNKNOWN, UP, ZERO
from kstable_cpu._dense.kernels import elkan, panel
from kstable_cpu._dense.kernels.hamerly import find_doubtful
from kstable_cpu._dense.kernels.layout import BLUR, KEY, NORM, UPPER, Centers, Rows, Scratch, State
from kstable_cpu._dense.kernels.move_factors import MoveFactors
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Longs1
from kstable_cpu._toolchain.target import LANES, PANEL

_UNDERFLOW = np.float32(2.0**-50)  # the root of TINY
_CENTERS_PER_RIVAL = 12  # a panel scores about so many in the time of one distance in float64


@kernel
def find(
    queue: Queue,
    scratch: Scratch,
    rows: Rows,
    centers: Centers,
    state: State,
    active: Longs1,
    factors: MoveFactors,
) -> None:
    """List each chunk's candidates, in row order, where its moves will go."""
    n = rows.values.shape[0]
    k = centers.exact.shape[1]
    chunks = state.n_moves.shape[1]
    for task in tasks(queue):
        run = active[task // chunks]
        chunk = task % chunks
        start = chunk * state.chunk
        size = min(state.chunk, n - start)
        count = find_doubtful(centers, factors.limit, state, run, start, size, scratch)
        # From here on, a candidate is marked by the complement of its label in `before`.
        full_scan = scratch.todo
        many = count
        grouped = state.upper.size > 0
        if grouped and not centers.fresh[run]:
            full_scan = scratch.full_scan
            many = 0
            for m in range(count):
                full_scan[many] = i = scratch.todo[m]
                many += not _judge_row(rows, centers, state, factors, run, start + i, i, scratch)
        for first in range(0, many, PANEL):
            chosen = full_scan[first:]
            left = min(PANEL, many - first)
            panel.score(rows, centers, run, start, chosen, left, scratch)
            _judge_panel(rows, centers, state, factors, run, start, chosen, left, scratch)
            if grouped:
                _keep_bounds(rows, centers, state, run, start, chosen, left, scratch)
        found = 0
        for m in range(count):
            i = simd.item(scratch.todo, m)
            simd.put(state.moves, (run, start + found, 0), i)
            found += simd.item(scratch.before, i) < 0
        state.n_moves[run, chunk] = found
        state.n_distances[run, chunk] += many * k


@inline
def _judge_panel(
    rows: Rows,
    centers: Centers,
    state: State,
    factors: MoveFactors,
    run: int,
    start: int,
    chosen: Buffer,
    count: int,
    scratch: Scratch,
) -> None:
    """Mark the candidates among a scored panel's rows, and give all of them weighted keys."""
    lanes = scratch.lanes
    for p in range(PANEL):
        scratch.labels[p] = scratch.before[chosen[p]] if p < count else 0
    labels = simd.load(scratch.labels, 0, PANEL)
    norms = simd.load(lanes, (NORM, 0), PANEL)
    blur = simd.load(lanes, (BLUR, 0), PANEL)
    least_norms = norms * (ONE - rows.gamma) - TINY
    to_home = cheapest = simd.splat(INFINITY, PANEL)
    for j in range(centers.exact.shape[1]):
        scores = simd.load(scratch.scores, (j, 0), PANEL)
        other = labels != j
        cost = (scores + least_norms) * (factors.join[run, j] * factors.join[run, j])
        to_home = simd.where(other, to_home, scores)
        cheapest = simd.where(other, simd.minimum(cheapest, cost), cheapest)
    upper = panel.bound_above(rows, centers, run, labels, to_home, lanes)
    leave = simd.look_up(factors.leave, (run, 0), labels)
    joining = simd.sqrt(simd.maximum(cheapest, ZERO)) * DOWN - blur
    cleared = simd.bits(joining > upper * leave)
    share = factors.leeway[run] * factors.leeway[run] * DOWN
    panel.set_keys(centers, run, labels, simd.divide(joining * share, leave) - upper, lanes)
    for p in range(count):
        simd.put(state.keys, (run, start + chosen[p]), lanes[KEY, p])
        simd.put(scratch.before, chosen[p], scratch.labels[p] if cleared >> p & 1 else -1)


@inline
def _keep_bounds(
    rows: Rows,
    centers: Centers,
    state: State,
    run: int,
    start: int,
    chosen: Buffer,
    count: int,
    scratch: Scratch,
) -> None:
    """Turn the scores of the panel just judged into its rows' bounds."""
    k = centers.exact.shape[1]
    width = state.lower.shape[2]
    scores = scratch.scores
    for p in range(count):
        simd.put(scores, (simd.item(scratch.labels, p), p), INFINITY)
    for j in range(width):
        found = simd.load(scores, (j, 0), PANEL) if j < k else simd.splat(INFINITY, PANEL)
        lower = panel.lower_bounds(found, rows.gamma, scratch.lanes)
        simd.store(scores, (j, 0), elkan.stored_lower(lower, centers.group_drift[run, j]))
    for p in range(count):
        row = start + chosen[p]
        drift = centers.drift[run, scratch.labels[p]]
        for j in range(width):
            simd.put(state.lower, (run, row, j), simd.item(scores, (j, p)))
        state.upper[run, row] = elkan.stored_upper(scratch.lanes[UPPER, p], drift)


@inline
def _judge_row(
    rows: Rows,
    centers: Centers,
    state: State,
    factors: MoveFactors,
    run: int,
    row: int,
    i: int,
    scratch: Scratch,
) -> bool:
    """Judge a row by its bounds and a few distances, or decline it if many centres are open."""
    label = simd.item(scratch.before, i)
    drift = centers.drift
    width = state.lower.shape[2]
    upper = state.upper[run, row] + drift[run, label]
    leave = factors.leave[run, label]
    count = 0
    for j in range(0, width, LANES):
        cost = elkan.lower_now(state, centers, run, row, j) * simd.load(
            factors.join, (run, j), LANES
        )
        rivals = simd.bits(cost <= upper * leave)
        while rivals:
            scratch.shortlist[count] = j + simd.lowest_bit(rivals)
            rivals &= rivals - 1
            count += 1
    if count > 1 + centers.exact.shape[1] // _CENTERS_PER_RIVAL:
        return False
    scratch.shortlist[count] = label
    for m in range(count if count else -1, -1, -1):  # its own centre first
        j = scratch.shortlist[m]
        if (
            m < count
            and (state.lower[run, row, j] - drift[run, j]) * factors.join[run, j] > upper * leave
        ):
            continue
        squared = distance(rows.values, row, centers.exact, run, j)
        found = np.float32(min(math.sqrt(squared) * centers.scale, float(UNKNOWN)))
        if m == count:
            upper = found * UP + _UNDERFLOW
            state.upper[run, row] = elkan.stored_upper(upper, drift[run, j])
        else:
            state.lower[run, row, j] = elkan.stored_lower(found * DOWN, drift[run, j])
            if found * DOWN * factors.join[run, j] <= upper * leave:
                scratch.before[i] = -1
    lowest = simd.splat(INFINITY, LANES)
    for j in range(0, width, LANES):
        lowest = simd.minimum(lowest, elkan.lower_now(state, centers, run, row, j))
    state.keys[run, row] = (simd.least(lowest) - upper + centers.reach[run, label]) * DOWN
    return True
