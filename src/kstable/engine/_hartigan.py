"""Hartigan's moves of single rows, for a batch of runs that Lloyd's algorithm has finished."""

import numpy as np

from kstable.backend import Totals, to_host
from kstable.backend._tolerances import SUM_TOLERANCE
from kstable.engine._batch import Batch
from kstable.engine._lloyd import Outcome, lloyd
from kstable.engine._progress import Progress


def hartigan(batch: Batch, before: Outcome, max_rounds: int, progress: Progress) -> Outcome:
    """Make rounds of moves until none is found."""
    moves = batch.data.hartigan(batch.runs, batch.weights)
    active = np.arange(batch.n_runs)
    totals = batch.totals()
    for number in range(1, max_rounds + 1):
        totals = moves.round(totals, active)
        going = np.flatnonzero(to_host(totals.moved))
        if going.size < active.size:
            active = active[going]
            if not going.size:
                break
            totals = Totals(*(batch.pick(field, going) for field in totals))
        progress.show(f"round {number} of moves")

    every_run = np.arange(batch.n_runs)
    centers = batch.present_centers(before.centers)
    batch.runs.assign(centers, every_run)  # for rows of no weight, and runs that were cut short
    return Outcome(
        centers=centers,
        n_iter=before.n_iter,
        converged=before.converged & ~np.isin(every_run, active),
    )


def borrowed_moves(batch: Batch, before: Outcome, max_iter: int, progress: Progress) -> Outcome:
    """For angles: the moves of the Euclidean metric, and Lloyd's iterations again from there.

    That metric's sum of squares is close to theirs, but another. So a run goes back to where it
    was, unless the moves and one update of the centres have lowered its inertia. Restarts are
    ranked at that point too, on which the labels of seeded calls rest.
    """
    data = batch.data
    inertia_before = batch.inertia(before.centers)
    moved = hartigan(batch, before, max_iter, progress)
    # `lloyd` takes a pass that moves no row for the end. That is right only if the centres are
    # those of the present labels, and the last pass of `hartigan` may have changed some.
    updated = batch.present_centers(moved.centers)
    inertia_moved = batch.inertia(updated)
    better = inertia_moved < inertia_before * (1 - SUM_TOLERANCE)
    after = lloyd(batch, updated, max_iter, 0, Progress.silent())
    centers = data.xp.where(data.asarray(better)[:, None, None] > 0, after.centers, before.centers)
    if not better.all():
        batch.runs.assign(centers, np.arange(batch.n_runs))
    return Outcome(
        centers=centers,
        n_iter=before.n_iter,
        converged=before.converged & (after.converged | ~better),
        ranking=np.where(better, inertia_moved, inertia_before),
    )
