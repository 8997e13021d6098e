"""The rows that empty clusters take."""

from typing import TYPE_CHECKING, Any

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._tolerances import tie_tolerance

if TYPE_CHECKING:
    from kstable.backend._contract import Data


def eligible_distances(data: "Data", centers: Array, labels: Array, weights: Array | None) -> Array:
    """(n,): one run's distances to its own centres, and 0 for rows that may not be taken."""
    xp, distances = data.xp, data.distances(centers, labels)[0, :]
    eligible = distances > 0
    if not data.metric.categorical:  # the mean of equal rows may be a rounding away from them
        rounding = xp.sum(centers[0, ...] ** 2, axis=1) * float(xp.finfo(data.dtype).eps) ** 2
        eligible = distances > 4 * xp.take(rounding, labels[0, :])
    if weights is not None:
        eligible = eligible & (weights > 0)
    return xp.where(eligible, distances, xp.zeros_like(distances))


def largest(xp: Any, device: Any, distances: Array, count: int, d: int) -> tuple[HostArray, ...]:
    """The places and values of up to ``count`` positive distances: largest first, ties in order."""
    places = xp.arange(distances.shape[0], device=device)
    found: dict[int, float] = {}
    while len(found) < count and distances.shape[0] and (farthest := float(xp.max(distances))):
        place = int(xp.argmax(xp.astype(distances >= farthest * (1 - tie_tolerance(d)), xp.int8)))
        found[place] = float(distances[place])
        distances = xp.where(places == place, xp.zeros_like(distances), distances)
    return np.array([*found], dtype=np.int64), np.array([*found.values()])
