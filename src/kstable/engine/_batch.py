"""A batch of runs that advance together."""

import numpy as np

from kstable.backend import Array, Data, HostArray, Totals, to_host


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
        if np.array_equal(positions, np.arange(array.shape[0])):
            return array
        return xp.take(array, xp.asarray(np.array(positions), device=self.data.device), axis=0)

    def centers(self, totals: Totals) -> Array:
        """(A, k, d): each cluster's centre. That of an empty one means nothing."""
        return self.data.metric.centers(self.data.xp, totals)

    def totals(self) -> Totals:
        """Every run's totals under its present labels."""
        nothing = np.empty((self.n_runs, 0), dtype=np.int64)
        return self.runs.move(np.arange(self.n_runs), nothing, nothing)

    def present_centers(self, otherwise: Array) -> Array:
        """(B, k, d): the centres of the present labels. An empty cluster's is ``otherwise``."""
        totals = self.totals()
        return self.data.xp.where(totals.weights[..., None] > 0, self.centers(totals), otherwise)

    def inertia(self, centers: Array) -> HostArray:
        """(B,): the weighted sum of the rows' distances to their own of ``centers``."""
        data = self.data
        return data.inertia(self.runs, centers, self.weights) / data.metric.divisor(data.d)

    def refill(self, run: int, centers: Array, totals: Totals) -> Array:
        """One run's next centres (1, k, d), after each empty cluster has taken a row.

        It takes the row of positive weight that is farthest from its centre. A cluster keeps
        its old centre if every row sits on one, or if it has just lost its last row.
        """
        xp = self.data.xp
        empty = np.flatnonzero(to_host(totals.weights[0, :]) == 0)
        rows, _ = self.data.farthest(self.runs, run, centers, self.weights, empty.size)
        if (order := np.argsort(rows)).size:
            totals = self.runs.move(np.array([run]), rows[order][None], empty[order][None])
        return xp.where(totals.weights[..., None] > 0, self.centers(totals), centers)


def as_centers_of_the_metric(data: Data, points: Array) -> Array:
    """Any points (A, k, d) as centres: those of angles lie on the sphere."""
    if data.metric.kernels is data.metric:
        return points
    ones = data.asarray(np.ones(points.shape[:2]))
    return data.metric.centers(data.xp, Totals(sums=points, weights=ones, moved=None))
