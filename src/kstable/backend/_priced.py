"""The pass behind size limits: each row's two cheapest centres, where centres have prices."""

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._steps import RequiredSteps
from kstable.backend._storage import to_host

_BLOCK = 2**18  # elements in the largest temporary array


def two_cheapest(data: RequiredSteps, centers: Array, prices: HostArray) -> tuple[HostArray, ...]:
    """By squared distance to ``centers`` (1, k, d) plus price: the best, the second, and a gap.

    Unless the gap is 0, the best is cheaper than any other by the gap and 2**-32 of its distance.
    The second may be wrong by rounding.
    """
    xp = data.xp
    k = prices.size
    origin = xp.mean(centers[0, ...], axis=0)
    c = centers[0, ...] - origin
    center_squares = xp.sum(c * c, axis=1)
    placed = data.asarray(prices - prices.min())
    # An accelerator may round a float32 product's factors to 8 bits.
    share = 2.0**-30 + data.d * 2.0**-50 if data.dtype == xp.float64 else 2.0**-6
    clusters = xp.arange(k, device=data.device)
    parts = []
    step = max(1, _BLOCK // max(k, data.d))
    for first in range(0, data.n, step):
        x = data.take(np.arange(first, min(first + step, data.n))) - origin
        sizes = xp.sum(x * x, axis=1)[:, None] + center_squares + placed
        costs = sizes - 2 * (x @ xp.matrix_transpose(c))
        best = xp.argmin(costs, axis=1)
        others = xp.where(best[:, None] == clusters, xp.inf, costs - share * sizes)
        upper = xp.sum(xp.where(best[:, None] == clusters, costs + share * sizes, 0.0), axis=1)
        found = best, xp.argmin(others, axis=1), xp.min(others, axis=1) - upper
        parts.append([to_host(column) for column in found])
    best, second, gaps = map(np.concatenate, zip(*parts, strict=True))
    return best.astype(np.int32), second.astype(np.int32), gaps.astype(np.float64).clip(0)
