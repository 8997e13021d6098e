"""What ``size_min`` and ``size_max`` mean for a fit, and what they cost it."""

from dataclasses import replace

from kstable.backend import is_sparse
from kstable.backend._in_place import is_in_chunks
from kstable.backend._tolerances import SUM_TOLERANCE
from kstable.engine._batch import Batch
from kstable.engine._engine import Engine
from kstable.engine._lloyd import lloyd
from kstable.engine._plans import Plan, Run
from kstable.engine.sizes._limits import SizeLimits
from kstable.inputs import _arguments
from kstable.metrics._definition import CodedTable

_MOST_SPARSE_COLUMNS = 2**14  # the rows near a border are made dense


def with_limits(
    plan: Plan, table: CodedTable, size_min: object, size_max: object, weighted: bool
) -> Plan:
    """``plan`` with those limits, if there are any. Single rows then make no moves of their own."""
    if size_min is None and size_max is None:
        return plan
    n, d = table.values.shape
    limits = SizeLimits.of(size_min, size_max, n, _arguments.cluster_count(plan.k, n))
    obstacles = {
        "count rows, so they do not go with sample_weight": weighted,
        'do not go with algorithm="swap"': plan.swaps is not None,
        'do not go with algorithm="sampled"': plan.sampling is not None,
        "do not go with gaps; fill those in first": table.coding.metric.allows_gaps,
        f"need the {n} rows in one place, but they lie in chunks": is_in_chunks(table.values),
        f"take a sparse table of up to {_MOST_SPARSE_COLUMNS} columns, but X has {d}": is_sparse(
            table.values
        )
        and d > _MOST_SPARSE_COLUMNS,
    }
    for obstacle, applies in obstacles.items():
        if applies:
            raise ValueError(f"size limits ({limits}) {obstacle}")
    return replace(plan, limits=limits, hartigan=False)


def cost_of_limits(engine: Engine, plan: Plan, run: Run) -> str:
    """For the summary: the inertia beside that of free iterations from the same centres."""
    batch = Batch(engine.data, 1, plan.k, None)
    engine.progress.expect(1)
    outcome = lloyd(batch, run.centers[None, ...], plan.max_iter, plan.tol, engine.progress)
    free = float(batch.inertia(outcome.centers)[0])
    kept = f"Each cluster was kept to its size limits, {plan.limits}."
    if not run.inertia > free * (1 + SUM_TOLERANCE):
        return f"{kept} They cost no inertia."
    more = f"{run.inertia / free - 1:.2%} more inertia" if free else "all of the inertia"
    shown = engine.table.coding.reported(free)
    return f"{kept} They cost {more}: without them, the fit goes on to {shown:.6g}."
