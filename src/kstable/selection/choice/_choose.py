"""`choose_k`, the public function."""

from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend import Backend
from kstable.cluster._provenance import Provenance
from kstable.engine._helpers import helpers_of
from kstable.engine._opening import open_engine
from kstable.engine._options import Options
from kstable.inputs import _arguments
from kstable.inputs._seed import SeedLike
from kstable.selection._lineage import with_lineages
from kstable.selection.choice._published import PUBLISHED
from kstable.selection.choice._result import Choice
from kstable.selection.choice._rule import Search
from kstable.selection.choice.auto._judge import AUTO
from kstable.selection.stability._consensus import pac
from kstable.selection.stability._methods import as_method

RULES = {"auto": AUTO, "mckmeans": PUBLISHED}
_LAST = (
    "silhouette",
    "graph",
    "valley",
    "plausibility",
)  # columns, so that the others keep their places


def choose_k(
    X: Any,
    k: Any = None,
    *,
    rule: str = "auto",
    method: Any = None,
    n_resamples: int | None = None,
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
) -> Choice:
    """Say how many clusters there are, if any, and whether they would come back.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
    k : iterable of int, optional
        The numbers to try. The default is 2 to 10, and at most half of the rows; "auto" also looks
        at larger k, up to 50, and tries those in full that could be the answer or a level.
    rule : "auto" or "mckmeans"
        "auto" sets outliers aside, tests whether there are clusters at all, and then takes the k
        that is most plausible. "mckmeans" is the rule of Kraus and Kestler (2010), which never
        answers 1.
    method : "leiden", scikit-learn clusterer or function, optional
        As in `stability`. Whether there are clusters at all is still judged with k-means.
    n_resamples : int, optional
        For each k. The default is 20 for "auto", and 10 for "mckmeans".
    rng : int or numpy.random.Generator, optional
        With "auto" it draws only the resamples, so each k has the same clusters for any seed.
    n_init, max_iter, backend, n_threads, progress, executor
        As in `kmeans`.
    metric, center, missing, nan_policy, categorical, gamma
        As in `kmeans`, in `kmodes`, or for the metric "mixed" in `kprototypes`. The default is
        "euclidean", but tables from `read` may bring their own.

    Returns
    -------
    Choice
        The clustering at the chosen ``k`` and its `stability`, with ``levels``, ``outliers``,
        ``weak_borders``, ``p_value``, ``runners_up`` and ``table``.
        Print it for a summary.

    Examples
    --------
    >>> import numpy as np, kstable as ks
    >>> X, _ = ks.datasets.microarray(90, 10, 3, rng=0)
    >>> ks.choose_k(X, range(2, 6), rng=0).k
    3
    >>> ks.choose_k(np.random.default_rng(0).normal(size=(90, 10)), range(2, 6), rng=0).k
    1
    """
    chosen_rule = RULES[_arguments.one_of(rule, "rule", tuple(RULES))]
    arguments = dict(locals())
    options = Options.of(arguments)
    table = options.coded(X)
    n = table.values.shape[0]
    wanted = range(2, max(min(10, n // 2), 2) + 1) if k is None else k
    if not np.iterable(wanted):
        raise TypeError(f"k must be the numbers to try, such as range(2, 11), not {k!r}")
    if not (ks := [count for count in _arguments.cluster_counts(wanted, n) if count > 1]):
        raise ValueError(f"there is no k above 1 to try in {k!r}")
    usual = chosen_rule.design(n, ks[-1])
    n_resamples = usual.n_resamples if n_resamples is None else n_resamples
    design = replace(
        usual,
        n_resamples=_arguments.positive_integer(n_resamples, "n_resamples", least=2),
        n_init=_arguments.positive_integer(n_init, "n_init"),
        max_iter=options.max_iter,
        method=as_method(method, X, table, needs_k=True),
        strict=True,
    )
    growing = k is None and chosen_rule.grows
    resolved = arguments | {"k": None if growing else ks, "n_resamples": n_resamples}
    provenance = Provenance.of("choose_k", resolved, options.seed, hold=True)
    with open_engine(table, options, "choosing k", runs=dict.fromkeys(ks, design.n_runs)) as engine:
        verdict = chosen_rule.judge(
            Search(engine=engine, ks=ks, growing=growing, design=design, provenance=provenance)
        )
        tried = [fit for fit in verdict.fits.values() if fit.k > 1]
        resampled = [fit._resampled for fit in tried if fit._resampled]
        with helpers_of(engine) as helpers:
            pacs = helpers.map(lambda labels_and_k: pac(*labels_and_k), resampled)
    fits = with_lineages(verdict.fits)
    columns: dict[str, Any] = {
        "k": [fit.k for fit in tried],
        "inertia": [fit.inertia for fit in tried],
        "agreement": [np.median(fit.agreement) for fit in tried],
        "baseline": [fit.baseline.median for fit in tried],
        "weakest": [fit.cluster_jaccard.min() for fit in tried],
        **{name: values for name, values in verdict.columns.items() if name not in _LAST},
        "pac": pacs,
    }
    columns |= verdict.columns
    if tried[0].resolution is not None:
        columns["resolution"] = [fit.resolution for fit in tried]
    ranked = [tried[place].k for place in np.argsort(-verdict.columns["score"], kind="stable")]
    kinds = [(name, np.int64 if name == "k" else np.float64) for name in columns]
    return Choice(
        **vars(fits[verdict.k]),
        rule=rule,
        p_value=verdict.p_value,
        runners_up=tuple(other for other in ranked if other != verdict.k)[:3],
        table=np.array(list(zip(*columns.values(), strict=True)), dtype=kinds),
        _fits=fits,
        levels=verdict.levels,
        weak_borders=verdict.weak_borders,
        outliers=np.array(verdict.outliers, dtype=np.int64),
        _remarks=verdict.remarks,
        _raced=verdict.raced,
    )
