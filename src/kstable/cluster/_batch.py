"""A batch of runs that advance together."""

import numpy as np

from kstable.backend import Data, Totals, tie_tolerance
from kstable.backend._arrays import Array, HostArray, ordered_sum, to_host


def per_column(data: Data) -> int:
    """What a backend's distances are divided by: the allele sharing distance is a mean."""
    return data.d if data.metric.name == "asd" else 1


class Batch:
    """The backend's state for B runs, with the steps that the core builds on it."""

    def __init__(self, data: Data, n_runs: int, k: int, weights: HostArray | None) -> None:
        self.data = data
        self.n_runs = n_runs
        self.weights = None if weights is None else data.asarray(weights)
        self.runs = data.start(n_runs, k, self.weights)

    def pick(self, array: Array, positions: HostArray) -> Array:
        """Some runs' part of an array with one entry for each run."""
        xp = self.data.xp
        return xp.take(array, xp.asarray(np.array(positions), device=self.data.device), axis=0)

    def centers(self, totals: Totals) -> Array:
        """(A, k, d): each cluster's centre. That of an empty one means nothing."""
        if self.data.metric.categorical:
            return totals.sums
        xp, weights = self.data.xp, totals.weights
        return totals.sums / xp.where(weights > 0, weights, xp.ones_like(weights))[..., None]

    def totals(self) -> Totals:
        """Every run's totals under its present labels."""
        nothing = np.empty((self.n_runs, 0), dtype=np.int64)
        return self.runs.move(np.arange(self.n_runs), nothing, nothing)

    def inertia(self, centers: Array) -> HostArray:
        """(B,): the weighted sum of the rows' distances to their own of ``centers``."""
        costs = self.data.distances(centers, self.runs.labels(np.arange(self.n_runs)))
        total = to_host(ordered_sum(costs if self.weights is None else costs * self.weights))
        return total / per_column(self.data)

    def refill(self, run: int, centers: Array, totals: Totals) -> Array:
        """One run's next centres (1, k, d), after each empty cluster has taken a row.

        It takes the row of positive weight that is farthest from its centre. A cluster keeps
        its old centre if every row sits on one, or if it has just lost its last row.
        """
        data, xp = self.data, self.data.xp
        labels = self.runs.labels(np.array([run]))
        distances = data.distances(centers, labels)[0, :]
        eligible = distances > 0
        if not data.metric.categorical:  # the mean of equal rows may be a rounding away from them
            rounding = xp.sum(centers[0, ...] ** 2, axis=1) * float(xp.finfo(data.dtype).eps) ** 2
            eligible = distances > 4 * xp.take(rounding, labels[0, :])
        if self.weights is not None:
            eligible = eligible & (self.weights[run % self.weights.shape[0], :] > 0)
        left = xp.where(eligible, distances, xp.zeros_like(distances))
        row_numbers = xp.arange(data.n, device=data.device)
        taken = {}
        for cluster in np.flatnonzero(to_host(totals.weights[0, :]) == 0):
            farthest = float(xp.max(left))
            if farthest == 0:
                break
            tied = left >= farthest * (1 - tie_tolerance(data.d))
            row = int(xp.argmax(xp.astype(tied, xp.int8)))
            taken[row] = cluster
            left = xp.where(row_numbers == row, xp.zeros_like(left), left)
        if taken:
            rows, clusters = np.array(sorted(taken.items())).T
            totals = self.runs.move(np.array([run]), rows[None], clusters[None])
        return xp.where(totals.weights[..., None] > 0, self.centers(totals), centers)
