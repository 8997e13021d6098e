"""What the rows near a border cost in each cluster."""

import numpy as np

from kstable.backend import HostArray

_KEPT = 2**20  # costs, beyond which they are computed anew at each use
_TIE_BREAK = 2.0**-36  # of a cost: far above its rounding, and within the passes' margins
_ON_THE_CENTER = 2.0**-96  # of a row's square: a distance below it is the rounding of a mean


class Costs:
    """Squared distances, each raised by a trace that its row's number and its cluster decide.

    So there is one optimum, which every backend finds, and a free tie goes to the lowest label.
    """

    def __init__(self, values: HostArray, numbers: HostArray, centers: HostArray) -> None:
        self._values = values
        self._numbers = numbers
        self._centers = centers
        self.shape = len(values), len(centers)
        self._kept = self._computed(slice(None)) if len(values) * len(centers) <= _KEPT else None

    def of(self, rows: HostArray) -> HostArray:
        """(len(rows), k), as a new array."""
        return self._computed(rows) if self._kept is None else self._kept[rows]

    def cheapest(self, prices: HostArray) -> HostArray:
        """Each row's cluster of the least cost plus price."""
        m, k = self.shape
        parts = np.array_split(np.arange(m), -(-4 * m * k // _KEPT))
        return np.concatenate([(self.of(rows) + prices).argmin(axis=1) for rows in parts])

    def _computed(self, rows: HostArray | slice) -> HostArray:
        from scipy.spatial.distance import cdist

        values = self._values[rows]
        k = self.shape[1]
        costs: HostArray = cdist(values, self._centers, "sqeuclidean")
        is_zero = costs <= np.square(values).sum(axis=1, keepdims=True) * _ON_THE_CENTER
        traces = _scrambled(self._numbers[rows, None] * k + np.arange(k))
        traces += np.arange(k)
        traces *= _TIE_BREAK / k
        if not is_zero.any():
            traces *= costs
            return costs + traces
        # A cost of 0 takes its trace from the row's next one.
        nearest = np.where(is_zero, np.inf, costs).min(axis=1, keepdims=True)
        nearest[np.isinf(nearest)] = 1
        return np.asarray(np.where(is_zero, nearest * traces, costs * (1 + traces)))


def _scrambled(numbers: HostArray) -> HostArray:
    """Numbers from 0 to 1 that look random, by two rounds of multiplying and shifting."""
    golden = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
    bits = (numbers.astype(np.uint64) + np.uint64(1)) * golden
    bits = (bits ^ bits >> np.uint64(29)) * golden
    return np.asarray((bits >> np.uint64(11)) * 2.0**-53)
