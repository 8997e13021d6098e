"""`kprototypes`, the public function."""

import warnings
from typing import Any

from kstable.backend import Backend
from kstable.cluster._fit import best_fit, category_starts
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import Clustering
from kstable.engine._options import Options
from kstable.engine._plans import Plan
from kstable.inputs import _arguments
from kstable.inputs._seed import SeedLike
from kstable.inputs._table import Table, listed


def kprototypes(
    X: Any,
    k: int,
    *,
    categorical: Any = None,
    gamma: float | None = None,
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
    """Cluster rows of numbers and categories into ``k`` groups, by k-prototypes.

    The distance is the squared one over the numbers, plus ``gamma`` for each category that differs.
    A gap in either adds nothing to a distance, and nothing to a centre.

    Parameters
    ----------
    X : data frame, array of objects, or what ``read(path, mixed=True)`` returns
    k : int
    categorical : names or places of columns, optional
        The categories. The default is every column of text, booleans or a categorical type.
    gamma : float, optional
        By default the numbers are scaled to unit variance, and ``gamma`` makes a categorical
        column count as much as one of them. If it is given, nothing is scaled.
    missing : optional
        A value that means missing, as NaN and None always do.
    init, n_init, max_iter, sample_weight, rng, backend, n_threads, progress, executor
        As in `kmodes`.

    Returns
    -------
    Clustering
        Its ``centers`` are means and modes, in the table's own values.

    Examples
    --------
    >>> import kstable as ks
    >>> X = [[1.0, "red"], [3.0, None], [20.0, "green"], [None, "green"]]
    >>> sorted(ks.kprototypes(X, 2, gamma=5, rng=0).centers.tolist())
    [[2.0, 'red'], [20.0, 'green']]
    """
    arguments = dict(locals())
    options = Options.of(arguments | {"metric": "mixed"})
    k = _arguments.positive_integer(k, "k")
    n_init = _arguments.positive_integer(n_init, "n_init")
    table = options.coded(X)
    if isinstance(X, Table) and X.annotations and not any(table.coding.metric.layout.levels):
        aside = listed([*X.annotations])
        message = f"X has no categories, and {aside} were set aside; read it with mixed=True"
        warnings.warn(message, stacklevel=2)
    starts, n_init = category_starts(table, init, n_init, options.seed)
    plan = Plan(
        k=k, starts=starts, n_runs=n_init, group=n_init, hartigan=False, max_iter=options.max_iter
    )
    made = Provenance.of("kprototypes", arguments | {"n_init": n_init}, options.seed, hold=False)
    return best_fit(table, plan, sample_weight, options, made)
