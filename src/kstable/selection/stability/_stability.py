"""`stability`, the public function."""

from typing import Any

from kstable.agreement._indices import INDICES
from kstable.backend import Backend
from kstable.cluster._provenance import Provenance
from kstable.engine._opening import open_engine
from kstable.engine._options import Options
from kstable.inputs import _arguments
from kstable.inputs._seed import SeedLike
from kstable.selection.stability._assess import _confidence, assess  # noqa: F401  (in version 1's lazy graphs)
from kstable.selection.stability._methods import as_method
from kstable.selection.stability._resampling import Design, jackknife_size
from kstable.selection.stability._result import Stability  # pickles of version 1 look here


def stability(
    X: Any,
    k: int,
    *,
    method: Any = None,
    n_resamples: int = 20,
    resampling: str = "subsample",
    fraction: float = 0.7,
    index: str = "mca",
    n_init: int = 10,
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
) -> Stability:
    """Cluster the rows, and measure how well the clusters come back on resamples of them.

    Each resample is clustered as `kmeans` does by default, and its centres then label all rows.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
    k : int
    method : "leiden", scikit-learn clusterer or function, optional
        Judge it in place of k-means. Its number of clusters is set to k, and its seed if it has
        none. A function takes some rows and k, and returns their labels. Without ``predict``, two
        resamples are compared on the rows that they share. The centres are the clusters' own.
        "leiden" finds communities in a graph of nearest neighbours, at a resolution that gives k.
    n_resamples : int
    resampling : "subsample", "jackknife" or "bootstrap"
        Draw ``fraction`` of the rows, leave out ⌈√n⌉ of them, or draw n with replacement.
    fraction : float
    index : "mca", "cramers_v" or "ari"
        The measure of agreement.
    n_init, max_iter, rng, backend, n_threads, progress, executor
        As in `kmeans`.
    metric, center, missing, nan_policy, categorical, gamma
        As in `kmeans`, in `kmodes`, or for the metric "mixed" in `kprototypes`. The default is
        "euclidean", but tables from `read` may bring their own.

    Returns
    -------
    Stability
        A clustering with ``agreement``, ``baseline``, ``cluster_jaccard`` and ``row_confidence``.

    Examples
    --------
    >>> import kstable as ks
    >>> X, _ = ks.datasets.microarray(90, 40, 3, rng=0)
    >>> ks.stability(X, 3, rng=0).cluster_jaccard.tolist()
    [1.0, 1.0, 1.0]
    """
    arguments = dict(locals())
    options = Options.of(arguments)
    table = options.coded(X)
    n = table.values.shape[0]
    k = _arguments.cluster_count(k, n)
    sizes = {
        "subsample": max(k, round(n * _arguments.share(fraction, "fraction"))),
        "jackknife": jackknife_size(n, k),
        "bootstrap": n,
    }
    design = Design(
        n_resamples=_arguments.positive_integer(n_resamples, "n_resamples", least=2),
        size=sizes[_arguments.one_of(resampling, "resampling", tuple(sizes))],
        replace=resampling == "bootstrap",
        n_init=_arguments.positive_integer(n_init, "n_init"),
        init="k-means++",
        hartigan=True,
        max_iter=options.max_iter,
        index=_arguments.one_of(index, "index", tuple(INDICES)),
        method=as_method(method, X, table, needs_k=False),
    )
    provenance = Provenance.of("stability", arguments, options.seed, hold=True)
    with open_engine(table, options, "stability", runs={k: design.n_runs}) as engine:
        return assess(engine, k, design, provenance)
