"""Lloyd's algorithm, for a batch of runs and any metric."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kstable.backend import Array, Data, HostArray, Metric, Totals, to_host
from kstable.engine._batch import Batch
from kstable.engine._progress import Progress


class Outcome(NamedTuple):
    """Where each run of a batch ended. The batch's labels belong to these centres."""

    centers: Array
    n_iter: HostArray
    converged: HostArray
    ranking: HostArray | None = None
    """What restarts are compared by, if that is not their inertia."""


def lloyd(batch: Batch, centers: Array, max_iter: int, tol: float, progress: Progress) -> Outcome:
    """Iterate from ``centers`` (B, k, d) until their squared shift is at most ``tol``."""
    xp = batch.data.xp
    max_iter = min(max_iter, 2**62)
    active = np.arange(batch.n_runs)
    n_iter = np.zeros(batch.n_runs, dtype=np.int64)
    converged, stale = np.zeros((2, batch.n_runs), dtype=bool)
    ended_runs = []
    ended_centers = []
    last_sums = None

    def show(more: int) -> None:
        iteration = int(n_iter[active].max()) + more
        progress.show(f"iteration {iteration}", active.size * iteration / max_iter)

    while True:
        centers, totals, made = batch.runs.iterate(
            centers, active, max_iter - n_iter[active], tol, show
        )
        n_iter[active] += made
        # The centres were made from these very sums, or in k-modes they are the sums.
        are_current = totals.sums is last_sums or totals.sums is centers
        if xp is np and are_current and not totals.moved.any():
            shift = np.zeros(active.size)
        else:
            centers, shift = _update(batch, active, centers, totals, tol)
        last_sums = totals.sums
        done = (shift <= tol) | (n_iter[active] == max_iter)
        if done.any():
            runs = active[done]
            converged[runs] = shift[done] <= tol
            stale[runs] = shift[done] > 0
            ended_runs.append(runs)
            ended_centers.append(batch.pick(centers, np.flatnonzero(done)))
            progress.finish(runs.size)
            if done.all():
                break
            active = active[~done]
            centers = batch.pick(centers, np.flatnonzero(~done))
        show(0)

    ends = xp.concat(ended_centers) if len(ended_centers) > 1 else ended_centers[0]
    centers = batch.pick(ends, np.argsort(np.concatenate(ended_runs)))
    if stale.any():  # these stopped with their centres a step ahead of their labels
        batch.runs.assign(batch.pick(centers, np.flatnonzero(stale)), np.flatnonzero(stale))
    return Outcome(centers=centers, n_iter=n_iter, converged=converged)


def _update(
    batch: Batch, active: HostArray, centers: Array, totals: Totals, tol: float
) -> tuple[Array, HostArray]:
    """The next centres, and each run's squared shift: 0 once no label changes."""
    xp = batch.data.xp
    metric = batch.data.metric
    updated = batch.centers(totals)
    measure = metric.shift if tol else partial(Metric.shift, metric)  # which only compares
    lightest = xp.min(totals.weights, axis=1)
    figures = [measure(xp, centers, updated), totals.moved, lightest]
    stacked = xp.stack([xp.astype(figure, lightest.dtype) for figure in figures])
    shift, moved, lightest = to_host(stacked)  # the iteration's one read-back
    if lightest.all():
        return updated, np.where(moved > 0, shift, 0)

    parts = [updated[a : a + 1, ...] for a in range(active.size)]
    for a in map(int, np.flatnonzero(lightest == 0)):
        run_totals = Totals(*(field[a : a + 1, ...] for field in totals))
        parts[a] = batch.refill(int(active[a]), centers[a : a + 1, ...], run_totals)
    updated = xp.concat(parts)
    shift = to_host(measure(xp, centers, updated))
    return updated, np.where((moved > 0) | (lightest == 0), shift, 0)


def total_inertia(data: Data, weights: HostArray | None = None) -> float:
    """The inertia of one cluster: for k-means, the total sum of squares."""
    whole = Batch(data, 1, 1, weights)
    totals = whole.runs.assign(data.take(np.array([0]))[None, ...], np.array([0]))
    return float(whole.inertia(whole.centers(totals))[0])


def mean_variance(data: Data) -> float:
    """Of the columns. As in scikit-learn, ``tol`` is relative to it."""
    return total_inertia(data) * data.metric.divisor(data.d) / (data.n * data.d)
