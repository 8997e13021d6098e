"""`kmodes`, the public function."""

from typing import Any

from kstable.backend import Backend
from kstable.cluster._fit import best_fit, category_starts
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import Clustering
from kstable.engine._options import Options
from kstable.engine._plans import Plan
from kstable.inputs import _arguments
from kstable.inputs._seed import SeedLike
from kstable.metrics._definition import metric_names


def kmodes(
    X: Any,
    k: int,
    *,
    metric: str | None = None,
    center: str | None = None,
    missing: Any = None,
    init: Any = "k-means++",
    n_init: int = 10,
    max_iter: int = 300,
    sample_weight: Any = None,
    rng: SeedLike = None,
    backend: str | Backend = "auto",
    n_threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Clustering:
    """Cluster rows of categories or of SNP genotypes into ``k`` groups.

    A missing value adds nothing to a distance, and casts no vote for a centre.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
    k : int
    metric : "matching" or "asd"
        "matching" counts the columns that differ, among values of any kind. "asd", the allele
        sharing distance, is the mean of |x - c| over genotypes 0, 1 and 2. The default is
        "matching", except for genotypes from `read`.
    center : "mode" or "median", optional
        The default is the one that minimises the metric: the median for "asd".
    missing : optional
        A value that means missing, as NaN and None always do.
    init : "k-means++", "random", "huang", "cao" or array of shape (k, d)
        Rows drawn by their distance, k random rows, Huang's or Cao's choice of rows, or centres in
        the values of ``X``. With the last two there is one run.
    n_init, max_iter, sample_weight, rng, backend, n_threads, progress, executor
        As in `kmeans`.

    Returns
    -------
    Clustering

    Examples
    --------
    >>> import kstable as ks
    >>> X = [["red", "round"], ["red", None], ["green", "long"], ["green", "long"]]
    >>> fit = ks.kmodes(X, 2, init="cao")
    >>> fit.centers.tolist(), fit.predict([["red", "square"]]).tolist()
    ([['green', 'long'], ['red', 'round']], [1])
    """
    arguments = dict(locals())
    options = Options.of(arguments)
    k = _arguments.positive_integer(k, "k")
    n_init = _arguments.positive_integer(n_init, "n_init")
    table = options.coded(X, metric_names("nominal", "ordinal"))
    starts, n_init = category_starts(table, init, n_init, options.seed)
    plan = Plan(
        k=k, starts=starts, n_runs=n_init, group=n_init, hartigan=False, max_iter=options.max_iter
    )
    provenance = Provenance.of("kmodes", arguments | {"n_init": n_init}, options.seed, hold=False)
    return best_fit(table, plan, sample_weight, options, provenance)
