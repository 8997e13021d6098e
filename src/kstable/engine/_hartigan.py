"""Hartigan's moves of single rows, for a batch of runs that Lloyd's algorithm has finished."""

import numpy as np

from kstable.backend import Totals, to_host
from kstable.engine._batch import Batch
from kstable.engine._lloyd import Outcome
from kstable.engine._progress import Progress


def hartigan(batch: Batch, lloyd: Outcome, max_rounds: int, progress: Progress) -> Outcome:
    """Make rounds of moves until none is found."""
    moves = batch.data.hartigan(batch.runs, batch.weights)
    active, totals = np.arange(batch.n_runs), batch.totals()
    for number in range(1, max_rounds + 1):
        totals = moves.round(totals, active)
        going = np.flatnonzero(to_host(totals.moved))
        if going.size < active.size:
            active = active[going]
            if not going.size:
                break
            totals = Totals(*(batch.pick(field, going) for field in totals))
        progress.show(f"round {number} of moves")

    every_run, totals = np.arange(batch.n_runs), batch.totals()
    centers = batch.data.xp.where(
        totals.weights[..., None] > 0, batch.centers(totals), lloyd.centers
    )
    batch.runs.assign(centers, every_run)  # for rows of no weight, and runs that were cut short
    return Outcome(centers, lloyd.n_iter, lloyd.converged & ~np.isin(every_run, active))
