"""Running the analysis that a command names."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from kstable.app.jobs._methods import method_and_table
from kstable.app.jobs._results import gathered
from kstable.backend import Metric
from kstable.cluster._kmeans import kmeans
from kstable.cluster._kmodes import kmodes
from kstable.cluster._kprototypes import kprototypes
from kstable.inputs._table import Table
from kstable.selection.choice._choose import choose_k
from kstable.selection.seco._seco import seco
from kstable.selection.stability._stability import stability

_FOR_NUMBERS = "algorithm", "size_min", "size_max"


def _clustered(
    table: Table, k: int, *, metric: str, center: str | None, gamma: float | None, **more: Any
) -> Any:
    if gamma is not None and metric != "mixed":
        raise ValueError("--gamma needs the metric mixed")
    more = {name: value for name, value in more.items() if value is not None}
    for name in _FOR_NUMBERS:
        if name in more and Metric(metric).categorical:
            raise ValueError(
                f"--{name.replace('_', '-')} needs a table of numbers, but the metric is {metric}"
            )
    if Metric(metric).scale in ("nominal", "ordinal"):
        return kmodes(table, k, metric=metric, center=center, **more)
    if center is not None:
        raise ValueError("--center needs the metric asd or matching")
    if metric == "mixed":
        return kprototypes(table, k, gamma=gamma, **more)
    return kmeans(table, k, metric=metric, **more)


# Each command's function, and its own options by the names of the function's parameters.
_ANALYSES: dict[str, tuple[Callable[..., Any], dict[str, str]]] = {
    "cluster": (_clustered, {"n_init": "runs", **{name: name for name in _FOR_NUMBERS}}),
    "choose-k": (choose_k, {"n_init": "runs", "n_resamples": "resamples", "rule": "rule"}),
    "stability": (
        stability,
        {"n_init": "runs", "n_resamples": "resamples", "resampling": "resampling"},
    ),
    "seco": (seco, {"n_runs": "runs", "top": "top", "index": "index"}),
}


def analysed(table: Table, metric: str, seed: int, options: Namespace) -> Any:
    function, parameters = _ANALYSES[options.command]
    more = {parameter: getattr(options, name) for parameter, name in parameters.items()}
    if method := getattr(options, "method", None):
        more["method"], table = method_and_table(method, metric, table)
    result = function(
        table,
        options.k,
        metric=metric,
        center=options.center,
        gamma=options.gamma,
        rng=seed,
        backend=options.backend,
        n_threads=options.threads,
        progress=options.progress or None,
        executor=options.executor,
        **more,
    )
    return gathered(result)
