"""The best of several runs, as a `Clustering`: what the functions and the estimators share."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend._arrays import HostArray
from kstable.cluster import _inputs
from kstable.cluster._coding import Coded
from kstable.cluster._engine import Resources, opened
from kstable.cluster._ensemble import Plan, run_batch
from kstable.cluster._lloyd import total_inertia
from kstable.cluster._origin import Origin
from kstable.cluster._progress import Progress
from kstable.cluster._result import Clustering
from kstable.table import Table


def best_fit(
    table: Table,
    plan: Plan,
    sample_weight: Any,
    resources: Resources,
    origin: Origin | None = None,
    repeatable: bool = False,
    warning: type[Warning] = UserWarning,
) -> Clustering:
    """``repeatable`` says that a run's start depends on its number alone, and is made of rows."""
    n, d = table.values.shape
    _inputs.cluster_count(plan.k, n)
    weights, unit = _inputs.as_weights(sample_weight, n), 1.0
    if weights is not None:
        weights, unit = (_whole if isinstance(table, Coded) else _scaled)(weights)
        plan = replace(plan, weights=lambda group: weights)
    progress = Progress(resources.progress, "clustering", plan.n_runs)
    spare_runs = {plan.k: max(0, plan.n_runs - 2)} if repeatable else {}
    with opened(table, resources, progress, spare_runs, origin) as engine:
        data = engine.data
        if plan.tol:  # as in scikit-learn, it is relative to the columns' mean variance
            plan = replace(plan, tol=plan.tol * total_inertia(data) / (n * d))
        (run,) = engine.run(plan)
        if engine.work is not data:  # the winner runs again, in the table's own columns
            (run,) = run_batch(data, plan, range(run.number, run.number + 1), progress)
        fit = Clustering(**engine.fields(run._replace(inertia=run.inertia * unit)))
    if (found := run.filled or 0) < plan.k:
        rows = "row" if found == 1 else "rows"
        cause = (
            f"X has only {found} distinct {rows}{'' if weights is None else ' of positive weight'}"
            if run.converged and not plan.tol
            else f"X has fewer than {plan.k} distinct rows, or the run stopped early"
        )
        warnings.warn(f"found {found} of {plan.k} clusters: {cause}", warning, stacklevel=3)
    return fit


def _scaled(weights: HostArray) -> tuple[HostArray, float]:
    """Scaling by a power of two changes no result, and keeps weighted sums in range."""
    unit = math.ldexp(0.5, math.frexp(weights.max())[1])
    return weights / unit, unit


def _whole(weights: HostArray) -> tuple[HostArray, float]:
    """Votes are counted in integers, so weights become multiples of a unit, adding up to < 2⁵²."""
    scaled, unit = _scaled(weights)
    bits = 51 - weights.size.bit_length()
    counts = np.maximum(np.rint(np.ldexp(scaled, bits)), weights > 0).astype(np.int64)
    common = int(np.gcd.reduce(counts))
    return (counts // common).astype(np.float64), unit * math.ldexp(common, -bits)
