"""When two numbers count as equal, on every backend."""

from types import ModuleType
from typing import Any

import numpy as np

from kstable.backend._arrays import Array

SUM_TOLERANCE = 1e-12  # sums over all rows that differ by less are equal, on every backend


def tie_tolerance(d: int) -> float:
    """The relative gap within which two squared distances over ``d`` columns are a tie.

    A row's label is the lowest ``j`` with ``D[j] <= min(D) * (1 + tie_tolerance(d))``. Adding
    ``d`` squares in two different orders changes their ratio by at most ``d * eps``. The other
    256 allow for the rounding of centres and of decimal data, up to values about a hundred
    times the distance.

    Examples
    --------
    >>> tie_tolerance(768) == 2.0**-42
    True
    """
    return (d + 256) * 2.0**-52


def farthest_first(
    xp: ModuleType, device: Any, distances: Array, count: int, d: int
) -> tuple[Any, ...]:
    """The places and values of up to ``count`` positive distances: largest first, ties in order."""
    places = xp.arange(distances.shape[0], device=device)
    if xp is np and distances.shape[0] > 2 * count > 0:  # spare the loop those that cannot come up
        least = np.partition(distances, -count)[-count] * (1 - tie_tolerance(d))
        if (near := np.flatnonzero((distances >= least) & (distances > 0))).size < places.size:
            chosen, values = farthest_first(xp, device, distances[near], count, d)
            return near[chosen], values
    if xp is np:  # sorting gives the same order, unless two differ only by rounding
        order = np.argsort(-distances, kind="stable")[: np.count_nonzero(distances > 0)]
        ordered = distances[order]
        near_ties = ordered[1:] >= ordered[:-1] * (1 - tie_tolerance(d))
        if not (near_ties & (ordered[1:] < ordered[:-1])).any():
            return order[:count].astype(np.int64), ordered[:count].astype(np.float64)
    found: dict[int, float] = {}
    while len(found) < count and distances.shape[0] and (farthest := float(xp.max(distances))):
        place = int(xp.argmax(xp.astype(distances >= farthest * (1 - tie_tolerance(d)), xp.int8)))
        found[place] = float(distances[place])
        distances = xp.where(places == place, xp.zeros_like(distances), distances)
    return np.array([*found], dtype=np.int64), np.array([*found.values()])
