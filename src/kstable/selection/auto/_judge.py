"""The steps of the rule: set outliers aside, fit each k, weigh the evidence, and answer."""

from dataclasses import replace
from functools import cache

import numpy as np

from kstable.backend import HostArray, host_rows, to_host
from kstable.backend._storage import storage_of
from kstable.cluster._result import cluster_sizes
from kstable.engine._lloyd import total_inertia
from kstable.selection._assess import assess, whole_fit
from kstable.selection._resampling import Protocol
from kstable.selection._rule import Rule, Search, Verdict
from kstable.selection._stability_result import Stability
from kstable.selection._thresholds import LEVEL, SMALLEST_CLUSTER
from kstable.selection.auto import _racing, _remarks
from kstable.selection.auto._clouds import cloud_test, log_share
from kstable.selection.auto._evidence import Evidence, elbows, measured
from kstable.selection.auto._outliers import Outliers, find_outliers
from kstable.selection.auto._sample import Sample

_LARGEST_K, _ROWS_FOR_A_CLUSTER = 50, 5  # limits to a range that grows
_MOST_REFITS = 2


def _protocol(n: int, k_max: int) -> Protocol:
    # On more rows than this, even a split of one cloud comes back every time.
    size = min(round(0.7 * n), max(10_000, 200 * k_max))
    # A poor optimum on all the rows would let the seed decide k.
    effort = min(max(50_000 // n, 1), 5)
    return Protocol(
        20, max(size, k_max), False, 10, "k-means++", True, 300, "mca", effort, pooled=True
    )


def _judge(search: Search) -> Verdict:
    n, outliers = search.engine.data.n, find_outliers(search.engine)
    if n - outliers.rows.size < search.ks[-1]:
        outliers = outliers._replace(rows=outliers.rows[:0])
    verdict = _without(outliers, search)
    for _ in range(_MOST_REFITS):  # rows that k-means itself sets apart are outliers too
        rows = np.union1d(outliers.rows, _lone_rows(verdict.fits[verdict.k], outliers.rows))
        if rows.size == outliers.rows.size or n - rows.size < max(search.ks[-1], 0.8 * n):
            break
        search.engine.progress.expect(len(search.ks) * search.protocol.n_runs)
        verdict = _without(outliers := outliers._replace(rows=rows), search)
    return verdict


def _lone_rows(fit: Stability, outliers: HostArray) -> HostArray:
    """The rows of clusters that are too small to be called so."""
    sizes = cluster_sizes(fit.labels, fit.k)
    if outliers.size:
        sizes = sizes - np.bincount(host_rows(fit.labels, outliers), minlength=fit.k)
    if not (small := np.flatnonzero(sizes < SMALLEST_CLUSTER)).size:
        return outliers[:0]
    return to_host(np.flatnonzero(np.isin(storage_of(fit.labels).operand(fit.labels), small)))


def _without(outliers: Outliers, search: Search) -> Verdict:
    engine, protocol, rows = search.engine, search.protocol, outliers.rows
    if rows.size:
        size = _protocol(engine.data.n - rows.size, search.ks[-1]).size
        protocol = replace(protocol, size=size, left_out=rows, kept=engine.weights_without(rows))
    sample = Sample.of(engine, rows, search.ks[-1])
    fits, evidence = _weighed(search._replace(protocol=protocol), sample)
    if (p_value := float(evidence.p_value.min())) <= LEVEL:
        k, levels = int(evidence.ks[evidence.best]), evidence.levels
        p_value = float(evidence.p_value[evidence.best])
        remarks = _remarks.on_clusters(evidence, fits, sample)
    else:
        k, levels, remarks = 1, (1,), _remarks.on_one_cloud(evidence, sample)
        engine.progress.expect(3)
        once = replace(protocol, n_resamples=2, n_init=1, effort=1)
        fits[1] = assess(engine, 1, once, search.provenance)
    columns = {"gap": evidence.clouds.gap, "elbow": evidence.elbow, "score": evidence.score}
    columns |= {"p_value": evidence.p_value, "p_split": evidence.p_split}
    said = *remarks, *_remarks.on_rows(outliers, sample, search.provenance.row_names)
    raced = _racing.suits(engine, protocol)
    return Verdict(k, p_value, fits, columns, levels, outliers.rows.tolist(), said, raced)


def _weighed(search: Search, sample: Sample) -> tuple[dict[int, Stability], Evidence]:
    engine, ks, growing, protocol, provenance = search
    n, total = engine.data.n - protocol.left_out.size, total_inertia(engine.data, protocol.kept)
    largest = min(_LARGEST_K, n // _ROWS_FOR_A_CLUSTER)
    racing = _racing.suits(engine, protocol)
    fits: dict[int, Stability] = {}
    figures: dict[int, tuple[float, ...]] = {}

    @cache
    def beyond(k: int) -> float:
        """The inertia at a k next to the range."""
        if k == 1:
            return total
        engine.progress.expect(protocol.effort * protocol.n_init)
        if racing and k < n:
            return engine.run(*_racing.whole_plans(engine, [k], protocol))[0].inertia
        return whole_fit(engine, min(k, n), protocol)[0].inertia

    while True:
        made = _racing.raced(engine, ks[len(fits) :], protocol) if racing else {}
        for k in ks[len(fits) :]:
            fits[k] = assess(engine, k, protocol, provenance, made.pop(k, None))
            figures[k] = measured(sample, fits[k])
        around = [ks[0] - 1, *ks, ks[-1] + 1]
        left = log_share(
            np.array([fits[k]._coded_inertia if k in fits else beyond(k) for k in around]), total
        )
        evidence = Evidence(
            np.array(ks),
            cloud_test(engine, sample, ks),
            elbows(dict(zip(around, left, strict=True))),
            *np.array([*figures.values()]).T,
        )
        if not (growing and ks[-1] < largest and evidence.still_grows()):
            return fits, evidence
        ks = [*range(2, min(-(-3 * ks[-1] // 2), largest) + 1)]
        engine.progress.expect((len(ks) - len(fits)) * protocol.n_runs)


AUTO = Rule(_protocol, _judge, grows=True)
