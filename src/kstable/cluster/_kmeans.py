"""`kmeans`, the public function."""

from typing import Any

from numpy.typing import ArrayLike

from kstable.backend import Backend
from kstable.cluster._fit import ALGORITHMS, best_fit, by_algorithm, given_starts
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import Clustering
from kstable.cluster._sizes import with_limits
from kstable.engine import _starts
from kstable.engine._options import Options
from kstable.engine._plans import Plan
from kstable.inputs import _arguments
from kstable.inputs._seed import SeedLike
from kstable.metrics._definition import metric_names

_USUAL_RUNS = _arguments.Default(10)


def kmeans(
    X: Any,
    k: int,
    *,
    metric: str | None = None,
    nan_policy: str = "raise",
    init: Any = "k-means++",
    n_init: int | None = _USUAL_RUNS,
    algorithm: str = "hartigan",
    max_iter: int = 300,
    tol: float = 0.0,
    size_min: ArrayLike | None = None,
    size_max: ArrayLike | None = None,
    sample_weight: Any = None,
    rng: SeedLike = None,
    backend: str | Backend = "auto",
    n_threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Clustering:
    """Cluster the rows of ``X`` into ``k`` groups, exactly as float64 arithmetic would.

    Parameters
    ----------
    X : array, data frame or SciPy sparse matrix of shape (n, d)
        Real numbers, from any array API library. It is never written to, and stays sparse if it is.
    k : int
        The number of clusters, from 1 to n.
    metric : "euclidean", "cosine", "correlation" or "spearman"
        The last three cluster the rows by direction, with unit vectors as centres, and the sum of
        1 - cos as the inertia. Correlation first subtracts each row's own mean, and
        "spearman" is the correlation of each row's ranks. The default
        is "euclidean", unless the table was prepared for one of these.
    nan_policy : "raise" or "omit"
        With "omit", NaN is a gap, which adds nothing to a distance or to a centre.
    init : "k-means++", "random" or array of shape (k, d)
        Greedy k-means++, k random rows, or the starting centres (then there is one run).
    n_init : int, optional
        How many runs to make. The one with the lowest sum of squares is returned. The default is
        10, but 1 for "swap" and "sampled".
    algorithm : "hartigan", "lloyd", "swap" or "sampled"
        With "hartigan", Lloyd's iterations are followed by moves of single rows, until no such
        move lowers the sum of squares. That finds better clusterings, most of all on wide data.
        A table with gaps gets no moves. "swap" first moves whole centres to where they help most,
        and finds the best clustering when k is large. "sampled" learns the centres from samples of
        the rows, and is the quickest. It then labels all rows exactly, and does not use ``tol``.
    max_iter : int
        The most iterations of one run, and separately the most rounds of moves.
    tol : float
        End Lloyd's iterations once the centres' squared shift is at most ``tol`` times the
        columns' mean variance. With 0, end them when no label changes.
    size_min, size_max : int or k ints, optional
        The fewest and the most rows of every cluster, or of each. The labels are then the best that
        keep to these, so a row may not have its nearest centre, as it does in ``predict``. Such a
        fit makes Lloyd's iterations alone, and takes neither weights nor gaps.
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
    executor : dask.distributed.Client, optional
        Spread the runs over its workers, each of which gets ``X`` once. No byte of the result
        changes. A Dask array stays in its chunks, and is computed by this client.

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
    arguments = dict(locals())
    options = Options.of(arguments)
    k = _arguments.positive_integer(k, "k")
    _arguments.one_of(algorithm, "algorithm", ALGORITHMS)
    if n_init is None or isinstance(n_init, _arguments.Default):
        n_init = 1 if algorithm in ("swap", "sampled") else int(_USUAL_RUNS)
    n_init = _arguments.positive_integer(n_init, "n_init")
    table = options.coded(X, metric_names("interval"))
    if isinstance(init, str):
        starts = _starts.DRAWN[_arguments.one_of(init, "init", (*_starts.DRAWN,))](options.seed)
    else:
        starts = given_starts(table, init)
        n_init = 1
    plan = Plan(
        k=k,
        starts=starts,
        n_runs=n_init,
        group=n_init,
        hartigan=False,
        max_iter=options.max_iter,
        tol=_arguments.non_negative(tol, "tol"),
    )
    plan = by_algorithm(plan, algorithm, lambda: options.seed)
    plan = with_limits(plan, table, size_min, size_max, weighted=sample_weight is not None)
    provenance = Provenance.of("kmeans", arguments | {"n_init": n_init}, options.seed, hold=False)
    return best_fit(table, plan, sample_weight, options, provenance, repeatable=True)
