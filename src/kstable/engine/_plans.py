"""Many runs on one table, in batches that fit a memory budget."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kstable.backend import Array, Data, HostArray, to_host
from kstable.backend._tolerances import SUM_TOLERANCE
from kstable.engine._batch import Batch
from kstable.engine._hartigan import borrowed_moves, hartigan
from kstable.engine._lloyd import lloyd
from kstable.engine._progress import Progress
from kstable.engine._starts import Starts


@dataclass(frozen=True)
class Plan:
    """What to run. Of each ``group`` of consecutive runs, the best one is kept."""

    k: int
    starts: Starts
    n_runs: int
    group: int
    hartigan: bool
    max_iter: int = 300
    tol: float = 0.0
    weights: Callable[[int], HostArray] | None = None
    """From a group's number to its row weights."""
    keep_labels: bool = True
    keep_centers: bool = True

    def batches(self, data: Data, most: int | None = None) -> list[range]:
        fitting = max(1, min(data.batch_bytes // data.run_bytes(self.k), most or self.n_runs))
        size = -(-self.n_runs // -(-self.n_runs // fitting))  # as even as they can be
        return [range(i, min(i + size, self.n_runs)) for i in range(0, self.n_runs, size)]


class Run(NamedTuple):
    """One finished run, in the backend's arrays. What the plan does not keep is None."""

    number: int
    inertia: float
    n_iter: int
    converged: bool
    labels: Array = None
    centers: Array = None
    filled: int | None = None
    """How many clusters have any weight, if both labels and centres are kept."""


def compact(data: Data, labels: Array, k: int) -> Array:
    return data.xp.astype(labels, data.xp.uint8) if k <= 256 else labels


def run_batch(data: Data, plan: Plan, numbers: range, progress: Progress) -> list[Run]:
    """Make those runs together, and return the ones that may be the best of their group."""
    weights = _weights(plan, numbers)
    starts = plan.starts(data, plan.k, numbers, weights, progress)
    batch = Batch(data, len(numbers), plan.k, weights)
    outcome = lloyd(batch, starts, plan.max_iter, plan.tol, progress)
    if plan.hartigan and plan.k > 1 and data.metric.kernels.sum_of_squares:
        moves = hartigan if data.metric.sum_of_squares else borrowed_moves
        outcome = moves(batch, outcome, plan.max_iter, progress)
    figures = batch.inertia(outcome.centers), outcome.n_iter, outcome.converged
    runs = contenders(map(Run, numbers, *(column.tolist() for column in figures)), plan.group)
    positions = np.array([run.number - numbers.start for run in runs])
    if plan.keep_labels:
        labels = compact(data, batch.runs.labels(positions), plan.k)
        runs = [run._replace(labels=labels[i, :]) for i, run in enumerate(runs)]
    if plan.keep_centers:
        centers = batch.pick(outcome.centers, positions)
        runs = [run._replace(centers=centers[i, ...]) for i, run in enumerate(runs)]
    if plan.keep_labels and plan.keep_centers:
        filled = np.count_nonzero(to_host(batch.totals().weights), axis=1)[positions].tolist()
        runs = [run._replace(filled=own) for run, own in zip(runs, filled, strict=True)]
    return runs


def _weights(plan: Plan, numbers: range) -> HostArray | None:
    if plan.weights is None:
        return None
    groups, owners = np.unique(np.array(numbers) // plan.group, return_inverse=True)
    weights = np.stack([plan.weights(group) for group in groups.tolist()])
    return weights if groups.size == 1 else weights[owners]


def contenders(runs: Iterable[Run], group: int) -> list[Run]:
    """The runs that later ones could leave as the winner of their group.

    The winner is the earliest run whose inertia is within rounding of the group's lowest. That
    rule gives the same answer however the runs were cut into batches.
    """
    kept: list[Run] = []
    for _, members in groupby(runs, lambda run: run.number // group):
        records: list[Run] = []
        for run in members:
            if not records or run.inertia < records[-1].inertia:
                records.append(run)
        kept += [run for run in records if run.inertia <= records[-1].inertia * (1 + SUM_TOLERANCE)]
    return kept


def winners(batches: Iterable[list[Run]], group: int) -> list[Run]:
    """The best run of each group, from the contenders of each batch in turn."""
    groups: dict[int, list[Run]] = {}
    for batch in batches:
        for number, members in groupby(batch, lambda run: run.number // group):
            groups[number] = contenders([*groups.get(number, []), *members], group)
    return [members[0] for members in groups.values()]
