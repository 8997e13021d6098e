"""What the clusters' weights make of a row's distances, in a round of Hartigan's moves.

A row can gain only if ``join[j] * (distance to j) < leave[home] * (distance to home)`` for some
other cluster j.
"""

import math
from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.exact import distance
from kstable_cpu._common.kernels.hartigan_rule import screen_factors
from kstable_cpu._common.kernels.margins import INFINITY, UP
from kstable_cpu._dense.kernels.layout import Centers
from kstable_cpu._toolchain.declare import kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Doubles2, Floats1, Floats2, Longs1

_GENEROUSLY = 1.001  # covers every rounding of a row's and a centre's length
# With an empty cluster, these leave a limit above every real key, and below the padding's.
_LEAST_JOIN = 2.0**-60
_MOST_LIMIT = 2.0**126
_SMALL_JOIN = 1 - 2.0**-12  # that of a cluster of about 2000 rows
_SMALL_CHANGE = 1 / 8  # weighted keys outlast the smallest cluster's changing by this share,
_LEAST_LEEWAY = 1 - 2.0**-10  # unless that would narrow every gap by more than this


class MoveFactors(NamedTuple):
    """They hold for the heaviest row. All but the last are (B, k padded)."""

    join: Floats2  # at most sqrt(W / (W + w))
    leave: Floats2  # at least sqrt(W / (W - w))
    limit: Floats2  # a row whose key is above this cannot gain
    leeway: Floats1  # (B,): up to 1; see `limit_weighted_keys`


@kernel
def set_factors(
    queue: Queue,
    centers: Centers,
    sizes: Doubles2,
    active: Longs1,
    heaviest: float,
    radius: float,
    factors: MoveFactors,
) -> None:
    """``sizes`` (A, k) are the clusters' weights, and ``radius`` bounds the screened rows."""
    k = sizes.shape[1]
    for a in tasks(queue):
        run = active[a]
        least_join = 1.0
        for j in range(k):
            factors.join[run, j], factors.leave[run, j] = screen_factors(sizes[a, j], heaviest)
            least_join = min(least_join, np.float64(factors.join[run, j]))
        for j in range(k):
            # A row cannot gain if its gap is over (leave / join - 1) times its own distance.
            length = math.sqrt(distance(centers.origin[None], 0, centers.exact, run, j))
            farthest = (radius + centers.scale * length) * _GENEROUSLY
            ratio = factors.leave[run, j] / max(least_join, _LEAST_JOIN)
            limit = (centers.reach[run, j] + (ratio - 1) * farthest) * UP
            factors.limit[run, j] = min(limit, _MOST_LIMIT)


class Extremes(NamedTuple):
    """Of the factors (B, k), since all of a run's keys were weighted. Infinite if they are not."""

    most_join: Floats2
    least_leave: Floats2


@kernel
def limit_weighted_keys(
    queue: Queue, centers: Centers, active: Longs1, extremes: Extremes, factors: MoveFactors
) -> None:
    """Where a cluster is small, replace `set_factors`' limits, which few keys would pass.

    A weighted key has the gap ``leeway² min(join[j] * (distance to j)) / leave[home]``, less the
    distance to home. No factor of joining is above 1, and none of leaving below. So while no factor
    changes by a greater ratio than the leeway, the row cannot gain until the centres' steps have
    closed that gap, as in Lloyd's passes. It is below the plain gap, so it serves those too.
    """
    k = extremes.most_join.shape[1]
    for a in tasks(queue):
        run = active[a]
        most_join = extremes.most_join[run]
        least_leave = extremes.least_leave[run]
        keys_hold = True
        least_join = 1.0
        for j in range(k):
            keys_hold &= factors.join[run, j] >= most_join[j] * factors.leeway[run]
            keys_hold &= factors.leave[run, j] * factors.leeway[run] <= least_leave[j]
            least_join = min(least_join, np.float64(factors.join[run, j]))
        if not keys_hold:
            factors.leeway[run] = max(1 - (1 - least_join) * _SMALL_CHANGE, _LEAST_LEEWAY)
        for j in range(k):
            if keys_hold:
                factors.limit[run, j] = centers.reach[run, j]
                most_join[j] = max(most_join[j], factors.join[run, j])
                least_leave[j] = min(least_leave[j], factors.leave[run, j])
            elif least_join < _SMALL_JOIN:  # this round weights every key
                factors.limit[run, j] = _MOST_LIMIT
                most_join[j] = factors.join[run, j]
                least_leave[j] = factors.leave[run, j]
            else:
                most_join[j] = INFINITY
