"""`kmeans`, the public function."""

import warnings
from contextlib import closing
from typing import Any

import numpy as np

from kstable.backend import Backend
from kstable.backend._arrays import Home, to_host
from kstable.backend._registry import resolve
from kstable.cluster import _inputs, _starts
from kstable.cluster._progress import Progress
from kstable.cluster._restarts import Plan, best_run
from kstable.cluster._result import Clustering


def kmeans(
    X: Any,
    k: int,
    *,
    init: Any = "k-means++",
    n_init: int = 10,
    algorithm: str = "lloyd",
    max_iter: int = 300,
    tol: float = 0.0,
    sample_weight: Any = None,
    rng: Any = None,
    backend: str | Backend = "auto",
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Clustering:
    """Cluster the rows of ``X`` into ``k`` groups, exactly as float64 arithmetic would.

    Parameters
    ----------
    X : array, data frame or SciPy sparse matrix of shape (n, d)
        Finite real numbers, from any array API library. It is never written to.
    k : int
        The number of clusters, from 1 to n.
    init : "k-means++", "random" or array of shape (k, d)
        Greedy k-means++, k random rows, or the starting centres (then there is one run).
    n_init : int
        How many runs to make. The one with the lowest sum of squares is returned.
    algorithm : "lloyd"
    max_iter : int
        The most iterations of one run.
    tol : float
        Stop once the centres' squared shift is at most ``tol`` times the columns' mean
        variance. With 0, stop when no label changes.
    sample_weight : array of shape (n,), optional
        Non-negative row weights. A row of weight 0 gets a label, but moves no centre.
    rng : int or numpy.random.Generator, optional
        The seed. The same one gives the same labels on every backend and thread count.
    backend : str
        ``"auto"`` follows the data. A name from `backends` is used, or the call fails.
    n_threads : int, optional
        Threads of the ``cpu`` backend. The default is what the process may use.
    progress : bool, optional
        Whether to draw a bar. By default one appears on a terminal after a second.

    Returns
    -------
    Clustering

    Warns
    -----
    UserWarning
        If a cluster ends up empty, as when ``X`` has fewer than ``k`` distinct rows.

    Examples
    --------
    >>> import kstable as ks
    >>> fit = ks.kmeans([[0, 0], [0, 2], [8, 0], [8, 2]], 2, rng=0)
    >>> sorted(fit.centers.tolist()), fit.inertia
    ([[0.0, 1.0], [8.0, 1.0]], 4.0)
    """
    _inputs.one_of(algorithm, "algorithm", ("lloyd",))
    n_init = _inputs.positive_integer(n_init, "n_init")
    streams = _starts.random_streams(rng)
    if not isinstance(init, str):
        starts, n_init = _starts.given(lambda run: init), 1
    elif _inputs.one_of(init, "init", ("k-means++", "random")) == "random":
        starts = _starts.random_rows(streams)
    else:
        starts = _starts.plus_plus(streams)
    plan = Plan(
        k=_inputs.positive_integer(k, "k"),
        starts=starts,
        n_runs=n_init,
        max_iter=_inputs.positive_integer(max_iter, "max_iter"),
        tol=_inputs.non_negative(tol, "tol"),
    )
    return fit_plan(X, plan, sample_weight, backend, n_threads, progress, UserWarning)


def fit_plan(
    X: Any,
    plan: Plan,
    sample_weight: Any,
    backend: str | Backend,
    n_threads: int | None,
    progress: bool | None,
    warning: type[Warning],
) -> Clustering:
    """Run ``plan`` on ``X``: the part that `kmeans` and the estimator share."""
    table = _inputs.as_table(X, "X")
    n = table.values.shape[0]
    if plan.k > n:
        raise ValueError(f"k = {plan.k} is more than the {n} rows of X")
    weights = _inputs.as_weights(sample_weight, n)
    chosen, home = resolve(backend, table.values), Home.of(table.values)
    with (
        closing(Progress(progress, "k-means", plan.n_runs)) as bar,
        _inputs.loaded(table, "X", chosen, n_threads) as data,
    ):
        run = best_run(data, plan, weights, bar)
        counted = run.labels if weights is None else run.labels[data.asarray(weights) > 0]
        found = data.xp.unique_values(counted).shape[0]
        fit = Clustering(
            labels=home.receive(run.labels),
            centers=home.receive(run.centers),
            inertia=run.inertia,
            n_iter=run.n_iter,
            converged=run.converged,
            backend=chosen.name,
            _exact_centers=np.array(to_host(run.centers), dtype=np.float64),
            _column_names=table.column_names,
            _asked_backend=backend,
            _n_threads=n_threads,
        )
    if found < plan.k:
        rows = "row" if found == 1 else "rows"
        cause = (
            f"X has only {found} distinct {rows}{'' if weights is None else ' of positive weight'}"
            if run.converged and not plan.tol
            else f"X has fewer than {plan.k} distinct rows, or the run stopped early"
        )
        warnings.warn(f"found {found} of {plan.k} clusters: {cause}", warning, stacklevel=3)
    return fit
