"""The steps of the rule: set outliers aside, fit each k, weigh the evidence, and answer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kstable.backend import HostArray, host_rows, to_host
from kstable.backend._storage import storage_of
from kstable.cluster._result import cluster_sizes
from kstable.engine._opening import small_engine
from kstable.selection._thresholds import SMALLEST_CLUSTER
from kstable.selection.choice._rule import Rule, Search, Verdict
from kstable.selection.choice.auto import _racing, _remarks
from kstable.selection.choice.auto._extending import extended, sample_size
from kstable.selection.choice.auto._outliers import Outliers, find_outliers
from kstable.selection.choice.auto._sample import FIXED, Sample
from kstable.selection.choice.auto._search import searched
from kstable.selection.stability._assess import assess
from kstable.selection.stability._resampling import Design, drawn_rows
from kstable.selection.stability._result import Stability

_MOST_REFITS = 2
_FEWEST_IN_A_CLUSTER = 5  # rows on average, from which on one or two are strays


def _design(n: int, k_max: int) -> Design:
    # On more rows than this, even a split of one cloud comes back every time.
    size = min(round(0.7 * n), max(10_000, 200 * k_max))
    # A poor optimum on all the rows would decide k.
    effort = min(max(50_000 // n, 1), 5)
    return Design(
        n_resamples=20,
        size=max(size, k_max),
        replace=False,
        n_init=10,
        init="k-means++",
        hartigan=True,
        max_iter=300,
        index="mca",
        effort=effort,
        pooled=True,
        whole_seed=FIXED.branch(5),
    )


def _judge(search: Search) -> Verdict:
    n = search.engine.data.n
    outliers = find_outliers(search.engine)
    if n - outliers.rows.size < search.ks[-1]:
        outliers = outliers._replace(rows=outliers.rows[:0])
    if (size := sample_size(search)) is not None:
        return _on_a_sample(outliers, search, size)
    verdict = _without(outliers, search)
    for _ in range(_MOST_REFITS):  # rows that k-means itself sets apart are outliers too
        if verdict.k > max(search.ks[-1], n / _FEWEST_IN_A_CLUSTER):
            break  # small clusters are then to be expected
        rows = np.union1d(outliers.rows, _lone_rows(verdict.fits[verdict.k], outliers.rows))
        if rows.size == outliers.rows.size or n - rows.size < max(search.ks[-1], 0.8 * n):
            break
        search.engine.progress.expect(len(search.ks) * search.design.n_runs)
        verdict = _without(outliers := outliers._replace(rows=rows), search)
    return verdict


def _on_a_sample(outliers: Outliers, search: Search, size: int) -> Verdict:
    engine = search.engine
    rows = drawn_rows(
        FIXED(6), engine.data.n, outliers.rows, min(size, engine.data.n - outliers.rows.size)
    )
    design = search.design
    if outliers.rows.size:
        search = search._replace(design=replace(design, kept=engine.weights_without(outliers.rows)))
    with small_engine(engine, engine.rows(rows)) as small:
        part = search._replace(
            engine=small, design=replace(design, size=_design(rows.size, search.ks[-1]).size)
        )
        verdict = _without(outliers, part, among=rows)
        return extended(verdict, search, part)


def _lone_rows(fit: Stability, outliers: HostArray) -> HostArray:
    """The rows of clusters that are too small to be called so."""
    sizes = cluster_sizes(fit.labels, fit.k)
    if outliers.size:
        sizes = sizes - np.bincount(host_rows(fit.labels, outliers), minlength=fit.k)
    if not (small := np.flatnonzero(sizes < SMALLEST_CLUSTER)).size:
        return outliers[:0]
    return to_host(np.flatnonzero(np.isin(storage_of(fit.labels).operand(fit.labels), small)))


def _without(outliers: Outliers, search: Search, among: HostArray | None = None) -> Verdict:
    """The search has all the table's rows, or else those ``among``, none of which is an outlier."""
    engine = search.engine
    design = search.design
    rows = outliers.rows if among is None else outliers.rows[:0]
    if rows.size:
        size = _design(engine.data.n - rows.size, search.ks[-1]).size
        design = replace(design, size=size, left_out=rows, kept=engine.weights_without(rows))
    sample = Sample.of(engine, rows, search.ks[-1])
    evidence = searched(search._replace(design=design), sample)
    fits = dict(evidence.fits)
    names = search.provenance.row_names
    if evidence.has_clusters:
        k = evidence.best_k
        levels = evidence.levels
        p_value = evidence.p_value[evidence.ks.index(k)]
        weak_borders = tuple(border.clusters for border in evidence.weak_borders)
        remarks = _remarks.on_clusters(evidence, sample)
    else:
        k = 1
        levels = (1,)
        weak_borders = ()
        p_value = evidence.p_value.min()
        remarks = _remarks.on_one_cloud(evidence, sample, _names_of(among, names))
        engine.progress.expect(3)
        once = replace(design, n_resamples=2, n_init=1, effort=1)
        fits[1] = assess(engine, 1, once, search.provenance)
    return Verdict(
        k=k,
        p_value=float(p_value),
        fits=fits,
        columns=evidence.columns,
        levels=levels,
        weak_borders=weak_borders,
        outliers=outliers.rows.tolist(),
        remarks=(*remarks, *_remarks.on_rows(outliers, sample, names)),
        raced=_racing.suits(engine, design),
    )


def _names_of(rows: HostArray | None, names: Sequence[str] | None) -> Sequence[str] | None:
    if rows is None:
        return names
    return [names[row] if names else f"row {row}" for row in rows]


AUTO = Rule(_design, _judge, grows=True)
