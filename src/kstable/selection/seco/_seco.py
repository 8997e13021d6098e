"""SeCo (Lisboa et al. 2013): of the best separated runs, the one that the others agree with."""

from dataclasses import replace
from typing import Any

from kstable.agreement._indices import INDICES
from kstable.backend import Backend, to_host
from kstable.cluster._provenance import Provenance
from kstable.engine import _starts
from kstable.engine._engine import Engine
from kstable.engine._opening import open_engine
from kstable.engine._options import Options
from kstable.engine._plans import Plan
from kstable.engine._scheduling import best_runs
from kstable.inputs import _arguments
from kstable.inputs._seed import SeedLike
from kstable.selection.seco._result import Pool, SecoMap, Source

_LABEL_BUDGET = 16 * 2**20  # for one k; beyond it, a run is kept as its centres


def seco(
    X: Any,
    k: Any,
    *,
    n_runs: int = 500,
    top: float = 0.1,
    index: str = "cramers_v",
    max_iter: int = 300,
    metric: str | None = None,
    center: str | None = None,
    missing: Any = None,
    nan_policy: str = "raise",
    categorical: Any = None,
    gamma: float | None = None,
    rng: SeedLike = None,
    backend: str | Backend = "auto",
    n_threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> SecoMap:
    """For each k, find the partition that comes back when k-means is run many times.

    Each run starts from k random rows, and ends with Hartigan's moves. Its *separation* is the
    total sum of squares less its own. The best separated runs are kept, and a kept run's
    *concordance* is its median agreement with the others. The most concordant one is chosen.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
    k : int or iterable of int
    n_runs : int
        Runs for each k.
    top : float
        The share of them that is kept.
    index : "cramers_v", "ari" or "mca"
        The measure of agreement.
    max_iter, rng, backend, n_threads, progress, executor
        As in `kmeans`.
    metric, center, missing, nan_policy, categorical, gamma
        As in `kmeans`, in `kmodes`, or for the metric "mixed" in `kprototypes`. The default is
        "euclidean", but tables from `read` may bring their own.

    Returns
    -------
    mapping
        From each k to its chosen clustering, which also has ``separation``, ``concordance``, the
        figures of the other runs, and the ``lowest`` sum of squares' clustering. ``at(top)``
        chooses under another threshold, and ``tree()`` follows the rows from k to k.

    Examples
    --------
    >>> import kstable as ks
    >>> m = ks.seco([[0], [1], [10], [11], [30]], [2, 3], n_runs=20, rng=0)
    >>> m[3].inertia, m[3].concordance
    (1.0, 1.0)
    """
    arguments = dict(locals())
    options = Options.of(arguments)
    table = options.coded(X)
    ks = _arguments.cluster_counts(k, table.values.shape[0])
    n_runs = _arguments.positive_integer(n_runs, "n_runs")
    top = _arguments.share(top, "top")
    index = _arguments.one_of(index, "index", tuple(INDICES))
    provenance = Provenance.of("seco", arguments | {"k": ks}, options.seed, hold=True)
    with open_engine(table, options, "SeCo", runs=dict.fromkeys(ks, n_runs)) as engine:
        pools = {k: _pool(engine, k, n_runs) for k in ks}
        source = Source(table=table, options=options._replace(executor=None), pools=pools)
        return SecoMap._chosen(engine, top, index, source, provenance)


def _pool(engine: Engine, k: int, n_runs: int) -> Pool:
    n = engine.data.n
    d = engine.data.d
    seed = engine.options.seed.branch(k)
    as_labels = (n * n_runs <= _LABEL_BUDGET or n <= 8 * k * d) and not engine.data.remote_labels
    plan = Plan(
        k=k,
        starts=_starts.RandomRows(seed),
        n_runs=n_runs,
        group=1,
        hartigan=True,
        max_iter=engine.options.max_iter,
    )
    runs = best_runs(engine, replace(plan, keep_labels=as_labels, keep_centers=not as_labels))
    kept = engine.work.xp.stack([run.labels if as_labels else run.centers for run in runs])
    return Pool.of(runs, to_host(kept) if as_labels else engine.work.unpack(kept))
