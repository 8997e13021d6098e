"""One round of Hartigan's moves: the definition, which serves any backend."""

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._metric import Totals
from kstable.backend._steps import RequiredSteps, Runs
from kstable.backend._storage import to_host
from kstable.backend._tolerances import tie_tolerance

_BLOCK = 2**20  # elements in the largest temporary array
_LAST_ROW = 2.0**-40  # a row that leaves no more than this share of its cluster's weight stays


class Hartigan:
    """Moves single rows for a batch of runs. A backend may override `candidates` or `round`.

    Taking a row x of weight w out of a cluster of weight W saves w W / (W - w) |x - c|², and
    putting it into one costs w W / (W + w) |x - c|².
    """

    def __init_subclass__(cls) -> None:
        if step := vars(cls).get("candidates") or vars(cls).get("suspects"):
            cls.candidates = cls.suspects = step  # type: ignore[method-assign]

    def __init__(self, data: RequiredSteps, runs: Runs, weights: Array | None) -> None:
        self._data = data
        self._runs = runs
        self._weights = weights

    def round(self, totals: Totals, active: HostArray) -> Totals:
        """Find the rows that gain under ``totals``, and move in row order those that still do."""
        sums, sizes = (to_host(part).astype(np.float64) for part in totals[:2])
        candidates = self.candidates(totals, active)
        rows = np.zeros((active.size, max(len(of_run[0]) for of_run in candidates)), dtype=np.int64)
        clusters = np.full(rows.shape, -1)
        for a, of_run in enumerate(candidates):
            rows[a, : len(of_run[0])] = of_run[0]
            clusters[a, : len(of_run[0])] = self._retry(sums[a], sizes[a], *of_run)
        return self._runs.move(active, rows, clusters)

    def candidates(self, totals: Totals, active: HostArray) -> list[tuple[HostArray, ...]]:
        """For each run, the ascending rows that may gain, with their labels and their weights."""
        data = self._data
        labels = self._runs.labels(active)
        weights = np.ones((1, data.n)) if self._weights is None else to_host(self._weights)
        owners = active % len(weights)
        step = max(1, _BLOCK // (active.size * max(totals.sums.shape[1:])))
        parts = []
        for start in range(0, data.n, step):
            span = slice(start, min(start + step, data.n))
            rows = data.take(np.arange(span.start, span.stop))
            block_weights = data.asarray(weights[owners, span])
            parts.append(to_host(self._may_gain(rows, labels[:, span], block_weights, totals)))
        found = map(np.flatnonzero, np.concatenate(parts, axis=1))
        known = to_host(labels)
        return [(rows, known[a, rows], weights[owners[a], rows]) for a, rows in enumerate(found)]

    suspects = candidates  # another name for the step, which may be overridden under either

    def _may_gain(self, rows: Array, labels: Array, weights: Array, totals: Totals) -> Array:
        """(A, rows): false where a matrix product proves that no move pays."""
        data = self._data
        xp = self._data.xp
        origin = xp.mean(rows, axis=0)
        sizes = totals.weights[:, None, :]
        w = weights[..., None]
        x = rows - origin
        c = totals.sums / xp.where(totals.weights > 0, totals.weights, 1.0)[..., None] - origin
        squares = xp.sum(x * x, axis=-1)[:, None] + xp.sum(c * c, axis=-1)[:, None, :]
        rough = squares - 2 * (x @ xp.matrix_transpose(c))
        # An accelerator may round a float32 product's factors to 8 bits.
        error = squares * (4 * tie_tolerance(data.d) if data.dtype == xp.float64 else 2.0**-6)
        is_home = labels[..., None] == xp.arange(c.shape[1], dtype=xp.int32, device=data.device)
        joining = (rough - error) * sizes / xp.where(sizes > 0, sizes + w, 1.0)
        leaving = (rough + error) * sizes / xp.where(sizes > w, sizes - w, xp.inf)
        cheapest = xp.min(xp.where(is_home, xp.inf, joining), axis=-1)
        return (cheapest < xp.sum(xp.where(is_home, leaving, 0.0), axis=-1)) & (weights > 0)

    def _retry(
        self, sums: HostArray, sizes: HostArray, rows: HostArray, labels: HostArray, w: HostArray
    ) -> HostArray:
        """The cluster that each row goes to, or -1. ``sums`` and ``sizes`` are used up."""
        centers = sums / np.where(sizes > 0, sizes, 1)[:, None]
        at_first = (centers.copy(), sizes.copy())
        goals = np.full(rows.size, -1)
        step = max(1, _BLOCK // self._data.d)
        for first in range(0, rows.size, step):
            block = to_host(self._data.take(rows[first : first + step])).astype(np.float64)
            for i, x in enumerate(block, first):
                if self._goal(x, w[i], labels[i], *at_first) >= 0:
                    goals[i] = self._goal(x, w[i], labels[i], centers, sizes)
                if goals[i] >= 0:
                    for j, change in ((labels[i], -w[i]), (goals[i], w[i])):
                        sums[j] += change * x
                        sizes[j] += change
                        centers[j] = sums[j] / sizes[j]
        return goals

    def _goal(self, x: HostArray, w: float, home: int, centers: HostArray, sizes: HostArray) -> int:
        """The cheapest cluster to join, if that pays by more than rounding, and otherwise -1."""
        if not w > 0 or sizes[home] - w <= sizes[home] * _LAST_ROW:
            return -1
        distances = ((x - centers) ** 2).sum(axis=1)
        tie = tie_tolerance(x.size)
        factor = sizes[home] / (sizes[home] - w)
        eps = self._data.xp.finfo(self._data.dtype).eps
        # A centre is off by about eps |x|, which moves a squared distance D by 2 eps |x| sqrt(D).
        noise = 8 * float(eps) * np.sqrt(x @ x) * np.sqrt(distances[home])
        saving = factor * (distances[home] * (1 - tie * factor) - noise)
        costs = distances * (sizes / (sizes + w))
        costs[home] = np.inf
        return int(np.argmax(costs <= costs.min() * (1 + tie))) if costs.min() < saving else -1
