"""Cutting a plan into batches, and keeping the best runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from kstable.backend import Array, to_host
from kstable.engine._distributing import spread
from kstable.engine._engine import Engine
from kstable.engine._plans import Plan, Run, winners
from kstable.engine._running import batches, fit_together, run_batch, run_batches, run_fused

_BATCHES_PER_WORKER = 2  # so that uneven ones even out


def best_runs(engine: Engine, plan: Plan) -> list[Run]:
    """The best run of each of the plan's groups."""
    work = engine.work
    if engine.data.remote_labels:  # which would all have to travel to give the centres
        plan = replace(plan, keep_centers=True)
    if engine.workers is None or plan.n_runs == 1:
        return winners(run_batches(work, plan, engine.progress), plan.group)
    most = -(-plan.n_runs // (_BATCHES_PER_WORKER * engine.workers.count()))
    runs = winners(
        spread(engine, partial(_run_on_a_worker, plan), batches(work, plan, most)), plan.group
    )
    return [_moved(run, partial(work.xp.asarray, device=work.device)) for run in runs]


def best_runs_of_each(engine: Engine, plans: Sequence[Plan]) -> list[list[Run]]:
    """`best_runs` for each, in one call of the backend if they are small."""
    if engine.workers is not None or not fit_together(engine.work, plans):
        return [best_runs(engine, plan) for plan in plans]
    made = run_fused(engine.work, [(plan, range(plan.n_runs)) for plan in plans], engine.progress)
    return [winners([runs], plan.group) for runs, plan in zip(made, plans, strict=True)]


def _run_on_a_worker(plan: Plan, engine: Engine, numbers: range) -> list[Run]:
    return [_moved(run, to_host) for run in run_batch(engine.work, plan, numbers, engine.progress)]


def _moved(run: Run, move: Callable[[Array], Array]) -> Run:
    return run._replace(
        labels=None if run.labels is None else move(run.labels),
        centers=None if run.centers is None else move(run.centers),
    )
