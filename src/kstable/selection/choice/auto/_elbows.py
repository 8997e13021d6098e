"""The table's column ``elbow``, for those who read elbow plots. The score does not use it."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from kstable.backend import HostArray
from kstable.selection.choice.auto._scouting import Scout

_LEAST_GAIN = 1e-6


def elbows(log_inertias: Mapping[int, float], scout: Scout) -> HostArray:
    """What the k-th cluster takes off the log inertia, over the most that any later one does.

    ``log_inertias`` has those of the full fits, and 0 at k = 1. Their k above 1 get a value each,
    in ascending order.
    """
    gains = _gains(log_inertias, scout)
    found = []
    for k in sorted(log_inertias.keys() - {1}):
        later = max((gain for other, gain in gains.items() if other > k), default=gains[k])
        found.append(max(gains[k], _LEAST_GAIN) / max(later, _LEAST_GAIN))
    return np.array(found)


def _gains(log_inertias: Mapping[int, float], scout: Scout) -> dict[int, float]:
    """What each cluster takes off the log inertia: by the full fits, or else by the scout's."""
    lone = [k for k in log_inertias if k > 1 and k - 1 not in log_inertias]
    scout.fit([*lone, *(k - 1 for k in lone)])
    last = max(log_inertias)
    beyond = last + max(last // 5, 1)  # so that the fall is more than the luck of two fits
    if max(scout.log_inertias) < beyond:
        scout.fit([last, beyond])
    known = sorted(scout.log_inertias.items())
    found = {k: (high - low) / (k - before) for (before, high), (k, low) in pairwise(known)}
    return found | {
        k: log_inertias[k - 1] - value for k, value in log_inertias.items() if k - 1 in log_inertias
    }
