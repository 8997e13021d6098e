"""Many runs on one table, in batches that fit a memory budget."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kstable.backend import Data
from kstable.backend._arrays import Array, HostArray
from kstable.backend._contract import SUM_TOLERANCE
from kstable.cluster._batch import Batch
from kstable.cluster._lloyd import lloyd, mean_variance
from kstable.cluster._progress import Progress
from kstable.cluster._starts import Starts


@dataclass(frozen=True)
class Plan:
    """What to run."""

    k: int
    starts: Starts
    n_runs: int
    max_iter: int
    tol: float


class Run(NamedTuple):
    """One finished run, in the backend's arrays."""

    labels: Array
    centers: Array
    inertia: float
    n_iter: int
    converged: bool


def best_run(data: Data, plan: Plan, weights: HostArray | None, progress: Progress) -> Run:
    """The run with the lowest sum of squares; of equal ones, the earliest."""
    tol = plan.tol * mean_variance(data) if plan.tol else 0.0
    # Scaling by a power of two changes no result, and keeps weighted sums in range.
    unit = 1.0 if weights is None else math.ldexp(0.5, math.frexp(weights.max())[1])
    weights = None if weights is None else weights[None, :] / unit
    size = max(1, data.batch_bytes // data.run_bytes(plan.k))
    best = None
    for first in range(0, plan.n_runs, size):
        runs = range(first, min(first + size, plan.n_runs))
        starts = plan.starts(data, plan.k, runs, weights, progress)
        batch = Batch(data, len(runs), plan.k, weights)
        outcome = lloyd(batch, starts, plan.max_iter, tol, progress)
        for b, inertia in enumerate(batch.inertia(outcome.centers).tolist()):
            if best is None or inertia < best.inertia * (1 - SUM_TOLERANCE):
                best = Run(
                    batch.runs.labels(np.array([b]))[0, :],
                    batch.pick(outcome.centers, np.array([b]))[0, ...],
                    inertia,
                    int(outcome.n_iter[b]),
                    bool(outcome.converged[b]),
                )
        del batch  # before the next one is allocated
    assert best is not None
    return best._replace(inertia=best.inertia * unit)
