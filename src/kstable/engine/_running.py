"""Making a batch of a plan's runs: step by step, or fused where the backend can."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kstable.backend import Array, Data, Ending, HostArray, WholeRuns, to_host
from kstable.engine._batch import Batch
from kstable.engine._hartigan import borrowed_moves, hartigan
from kstable.engine._lloyd import lloyd
from kstable.engine._plans import Plan, Run, compact, contenders, contending
from kstable.engine._progress import Progress
from kstable.engine._starts import PlusPlus, RandomRows
from kstable.engine._swaps import swapped
from kstable.engine.sizes._runs import LimitedRuns

_WORK_AT_ONCE = 2**32  # cells times centres, in the runs of one call; a few seconds
_SEEDING_ROW_BYTES = 40  # a run's distances to its seeds, and what a step makes of them


def is_fused(data: Data, plans: Sequence[Plan]) -> bool:
    if any(plan.one_by_one for plan in plans):
        return False
    n_runs = sum(plan.n_runs for plan in plans)
    return data.metric.sum_of_squares and data.takes_whole_runs(max(p.k for p in plans), n_runs)


def batches(data: Data, plan: Plan, most: int | None = None) -> list[range]:
    if plan.one_by_one:
        fitting = 1
    elif is_fused(data, [plan]):
        fitting = _fused_at_once(data, plan.k)
    else:
        fitting = data.batch_bytes // data.run_bytes(plan.k)
    count = -(-plan.n_runs // max(1, min(fitting, most or plan.n_runs)))
    size = -(-plan.n_runs // count)  # as even as they can be
    return [range(i, min(i + size, plan.n_runs)) for i in range(0, plan.n_runs, size)]


def _fused_at_once(data: Data, k: int) -> int:
    by_memory = data.batch_bytes // (20 * data.n + 16 * k * data.d)
    return min(by_memory, _WORK_AT_ONCE // (data.n * data.d * (k + 8)))


def fit_together(data: Data, plans: Sequence[Plan]) -> bool:
    """Whether all their runs make one call."""
    n_runs = sum(plan.n_runs for plan in plans)
    return is_fused(data, plans) and n_runs <= _fused_at_once(data, max(plan.k for plan in plans))


def run_batches(data: Data, plan: Plan, progress: Progress) -> Iterator[list[Run]]:
    """`run_batch` for all the plan's runs. More runs can be seeded together than iterated."""
    parts = batches(data, plan)
    shares_weights = plan.weights is None or plan.group == plan.n_runs
    if not (isinstance(plan.starts, PlusPlus) and shares_weights) or is_fused(data, [plan]):
        yield from (run_batch(data, plan, numbers, progress) for numbers in parts)
        return
    weights, _ = _weights(plan, range(1))
    seeds_bytes = _SEEDING_ROW_BYTES * data.n + 8 * plan.k * data.d
    together = max(1, data.batch_bytes // seeds_bytes // len(parts[0]))
    for first in range(0, len(parts), together):
        some = parts[first : first + together]
        offset = some[0].start
        starts = plan.starts(data, plan.k, range(offset, some[-1].stop), weights, progress)
        for numbers in some:
            theirs = starts[numbers.start - offset : numbers.stop - offset, ...]
            yield _by_steps(data, plan, numbers, theirs, weights, progress)


def run_batch(data: Data, plan: Plan, numbers: range, progress: Progress) -> list[Run]:
    """Make those runs together, and return the ones that may be the best of their group."""
    if is_fused(data, [plan]):
        return run_fused(data, [(plan, numbers)], progress)[0]
    weights = _by_run(*_weights(plan, numbers))
    starts = plan.starts(data, plan.k, numbers, weights, progress)
    return _by_steps(data, plan, numbers, starts, weights, progress)


def _weights(plan: Plan, numbers: range) -> tuple[HostArray | None, HostArray]:
    """Those of each group, and each run's place among them."""
    if plan.weights is None:
        return None, np.zeros(len(numbers), np.int64)
    groups = np.arange(numbers.start, numbers.stop) // plan.group
    return np.stack([*map(plan.weights, range(groups[0], groups[-1] + 1))]), groups - groups[0]


def _by_run(weights: HostArray | None, owners: HostArray) -> HostArray | None:
    return weights if weights is None or len(weights) == 1 else weights[owners]


def _by_steps(
    data: Data,
    plan: Plan,
    numbers: Sequence[int],
    starts: Array,
    weights: HostArray | None,
    progress: Progress,
) -> list[Run]:
    batch = Batch(data, len(numbers), plan.k, weights)
    if plan.limits is not None and plan.k > 1:
        batch.runs = LimitedRuns(data, batch.runs, plan.limits)
    if plan.swaps is not None and plan.k > 1:
        starts = swapped(batch, starts, plan.max_iter, plan.swaps(numbers[0]), progress)
    outcome = lloyd(batch, starts, plan.max_iter, plan.tol, progress)
    if plan.hartigan and plan.k > 1 and data.metric.kernels.sum_of_squares:
        moves = hartigan if data.metric.sum_of_squares else borrowed_moves
        outcome = moves(batch, outcome, plan.max_iter, progress)
    runs = _bare_runs(numbers, batch.inertia(outcome.centers), outcome.n_iter, outcome.converged)
    if outcome.ranking is not None:
        rankings = outcome.ranking.tolist()
        runs = [run._replace(ranking=value) for run, value in zip(runs, rankings, strict=True)]
    runs = contenders(runs, plan.group)
    positions = np.searchsorted(numbers, [run.number for run in runs])
    if plan.keep_labels:
        labels = compact(data, batch.runs.labels(positions), plan.k)
        runs = [run._replace(labels=labels[i, :]) for i, run in enumerate(runs)]
    if plan.keep_centers:
        centers = batch.pick(outcome.centers, positions)
        runs = [run._replace(centers=centers[i, ...]) for i, run in enumerate(runs)]
    if plan.keep_labels and plan.keep_centers:
        filled = np.count_nonzero(to_host(batch.totals().weights), axis=1)[positions].tolist()
        runs = [run._replace(filled=n_filled) for run, n_filled in zip(runs, filled, strict=True)]
    return runs


def run_fused(
    data: Data, work: Sequence[tuple[Plan, range]], progress: Progress
) -> list[list[Run]]:
    """As `run_batch`, for some runs of each plan."""
    orders = [_order(data, plan, numbers, progress) for plan, numbers in work]
    endings = data.whole_runs([order.request for order in orders])
    return [_collected(data, *both, progress) for both in zip(orders, endings, strict=True)]


class _Order(NamedTuple):
    """A request for the runs of a plan that have these numbers."""

    plan: Plan
    numbers: HostArray
    request: WholeRuns


def _order(data: Data, plan: Plan, runs: range, progress: Progress) -> _Order:
    """Without the restarts that the backend already knows to lose."""
    request = _request(data, plan, runs, progress)
    numbers = np.arange(runs.start, runs.stop)
    kept = data._finalists(request, numbers // plan.group) if plan.group > 1 else None
    if kept is None:
        return _Order(plan, numbers, request)
    progress.finish(numbers.size - kept.size)
    fewer = request._replace(
        owners=request.owners[kept],
        centers=None if request.centers is None else _pick(data, request.centers, kept),
        first=None if request.first is None else request.first[kept],
        uniforms=None if request.uniforms is None else request.uniforms[kept],
    )
    return _Order(plan, numbers[kept], fewer)


def _pick(data: Data, array: Array, positions: HostArray) -> Array:
    return data.xp.take(array, data.xp.asarray(positions, device=data.device), axis=0)


def _request(data: Data, plan: Plan, numbers: range, progress: Progress) -> WholeRuns:
    weights, owners = _weights(plan, numbers)
    request = WholeRuns(
        k=plan.k,
        weights=weights,
        owners=owners,
        max_iter=plan.max_iter,
        tol=plan.tol,
        hartigan=plan.hartigan,
    )
    if isinstance(plan.starts, PlusPlus):
        first, uniforms = plan.starts.draws(data.n, plan.k, numbers, weights, owners)
        return request._replace(first=first, uniforms=uniforms)
    centers = plan.starts(data, plan.k, numbers, _by_run(weights, owners), progress)
    return request._replace(centers=centers, from_rows=isinstance(plan.starts, RandomRows))


def _collected(data: Data, order: _Order, ending: Ending, progress: Progress) -> list[Run]:
    plan, numbers, request = order
    made = np.flatnonzero(ending.n_iter)
    kept = made[contending(numbers[made].tolist(), ending.inertia[made].tolist(), plan.group)]
    runs = _bare_runs(
        numbers[kept].tolist(),
        ending.inertia[kept],
        ending.n_iter[kept],
        ending.converged[kept],
        filled=plan.k,
    )
    centers = _pick(data, ending.centers, kept)
    if plan.keep_centers:
        runs = [run._replace(centers=centers[i, ...]) for i, run in enumerate(runs)]
    if plan.keep_labels and runs:
        if ending.labels is None:
            labels = data.nearest(centers)
        else:
            labels = _pick(data, ending.labels, kept) if kept.size < numbers.size else ending.labels
        labels = compact(data, labels, plan.k)
        runs = [run._replace(labels=labels[i, :]) for i, run in enumerate(runs)]
    progress.finish(made.size)
    progress.show(f"k = {plan.k}")
    if made.size == numbers.size:
        return runs
    handed_back = np.flatnonzero(ending.n_iter == 0)
    step = max(1, data.batch_bytes // data.run_bytes(plan.k))
    for first in range(0, handed_back.size, step):
        some = handed_back[first : first + step]
        starts = _pick(data, ending.centers, some)
        weights = _by_run(request.weights, request.owners[some])
        runs += _by_steps(data, plan, numbers[some].tolist(), starts, weights, progress)
    return sorted(runs, key=lambda run: run.number)


def _bare_runs(
    numbers: Sequence[int],
    inertia: HostArray,
    n_iter: HostArray,
    converged: HostArray,
    filled: int | None = None,
) -> list[Run]:
    each = zip(numbers, inertia.tolist(), n_iter.tolist(), converged.tolist(), strict=True)
    return [
        Run(number=number, inertia=cost, n_iter=count, converged=ended, filled=filled)
        for number, cost, count, ended in each
    ]
