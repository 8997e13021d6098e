"""The best of several runs, as a `Clustering`: what the functions and the estimators share."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend import HostArray, is_sparse
from kstable.backend._storage import storage_of
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import Clustering, clustering_fields
from kstable.cluster._sizes import cost_of_limits
from kstable.engine import _starts
from kstable.engine._category_starts import cao, huang
from kstable.engine._lloyd import mean_variance
from kstable.engine._loading import check_centers
from kstable.engine._opening import open_engine
from kstable.engine._options import Options
from kstable.engine._plans import Plan
from kstable.engine._running import run_batch
from kstable.engine._sampling import sampled_run
from kstable.engine._scheduling import best_runs
from kstable.inputs import _arguments
from kstable.inputs._conversion import as_weights
from kstable.inputs._seed import Seed
from kstable.metrics._definition import CodedTable

ALGORITHMS = "hartigan", "lloyd", "swap", "sampled"


def by_algorithm(plan: Plan, algorithm: str, seed: Callable[[], Seed]) -> Plan:
    """``plan`` with what one of the `ALGORITHMS` adds to Lloyd's iterations."""
    if algorithm == "swap":
        return replace(plan, hartigan=True, swaps=seed().branch(1))
    if algorithm == "sampled":
        return replace(plan, sampling=seed().branch(1))
    return replace(plan, hartigan=algorithm == "hartigan")


def given_starts(table: CodedTable, init: Any) -> _starts.Starts:
    centers = table.coding.metric.coded_centers(table.coding, init, "init")
    return _starts.Given(lambda run: centers)


def category_starts(
    table: CodedTable, init: Any, n_init: int, seed: Seed
) -> tuple[_starts.Starts, int]:
    """Where the runs of k-modes or k-prototypes begin, and how many there are."""
    if not isinstance(init, str):
        return given_starts(table, init), 1
    drawn = {**_starts.DRAWN, "huang": huang}
    metric = table.coding.metric
    if _arguments.one_of(init.lower(), "init", (*drawn, "cao")) != "cao":
        return drawn[init.lower()](seed), n_init
    if not metric.layout:
        return cao(table.values, metric.levels), 1
    # It knows nothing of the numbers, so the other runs begin by k-means++.
    levels = metric.layout.levels
    first = cao(
        storage_of(table.values).operand(table.values)[:, np.flatnonzero(levels)], max(levels)
    )
    return _starts.first_by(first, _starts.PlusPlus(seed)), n_init


def _sparse_starts(table: CodedTable, plan: Plan) -> HostArray | None:
    """(runs, k, d): given centres, which have a say in the columns that a sparse fit needs."""
    if not (is_sparse(table.values) and isinstance(plan.starts, _starts.Given)):
        return None
    starts = [plan.starts.centers(run) for run in range(plan.n_runs)]
    for centers in starts:
        check_centers(centers.shape, plan.k, table.values.shape[1], "init")
    return starts[0][None] if len(starts) == 1 else np.stack(starts)


def best_fit(
    table: CodedTable,
    plan: Plan,
    sample_weight: Any,
    options: Options,
    provenance: Provenance,
    repeatable: bool = False,
    warning: type[Warning] = UserWarning,
) -> Clustering:
    """``repeatable`` says that a run's start depends on its number alone, and is made of rows."""
    n = table.values.shape[0]
    _arguments.cluster_count(plan.k, n)
    weights = as_weights(sample_weight, n)
    unit = 1.0
    if weights is not None:
        weights, unit = table.coding.metric.scaled_weights(weights)
        plan = replace(plan, weights=lambda group: weights)
    spare_runs = (
        max(0, plan.n_runs - 2) if repeatable and not (plan.sampling or plan.one_by_one) else 0
    )
    starts = _sparse_starts(table, plan)
    with open_engine(
        table, options, "clustering", runs={plan.k: spare_runs}, starts=starts
    ) as engine:
        if starts is not None:
            starts = starts[..., engine.used.places] if engine.used else starts
            plan = replace(plan, starts=_starts.Given(starts.__getitem__))
        engine.progress.expect(plan.n_runs - spare_runs)
        data = engine.data
        if plan.tol and not plan.sampling:
            plan = replace(plan, tol=plan.tol * mean_variance(data))
        run = sampled_run(engine, plan) if plan.sampling else best_runs(engine, plan)[0]
        if engine.work is not data:  # the winner runs again, in the table's own columns
            (run,) = run_batch(data, plan, range(run.number, run.number + 1), engine.progress)
        fit = Clustering(
            **clustering_fields(engine, run._replace(inertia=run.inertia * unit), provenance),
            _from_a_sample=plan.sampling is not None,
            _notes=(cost_of_limits(engine, plan, run),) if plan.limits else (),
        )
    if (found := run.filled or 0) < plan.k:
        rows = "row" if found == 1 else "rows"
        cause = (
            f"X has only {found} distinct {rows}{'' if weights is None else ' of positive weight'}"
            if run.converged and not plan.tol
            else f"X has fewer than {plan.k} distinct rows, or the run stopped early"
        )
        warnings.warn(f"found {found} of {plan.k} clusters: {cause}", warning, stacklevel=3)
    return fit
