"""The rule ``mckmeans``, of Kraus and Kestler (2010)."""

from functools import partial

import numpy as np

from kstable.backend import host_rows
from kstable.engine._helpers import helpers_of
from kstable.explanation._distances import all_distances
from kstable.explanation._silhouette import mean_widths
from kstable.selection.choice._rule import Rule, Search, Verdict
from kstable.selection.stability._assess import assess
from kstable.selection.stability._consensus import consensus_rows
from kstable.selection.stability._resampling import Design, jackknife_size


def _design(n: int, k_max: int) -> Design:
    return Design(
        n_resamples=10,
        size=jackknife_size(n, k_max),
        replace=False,
        n_init=10,
        init="random",
        hartigan=False,
        max_iter=300,
        index="mca",
    )


def _judge(search: Search) -> Verdict:
    from scipy.stats import mannwhitneyu

    engine = search.engine
    rows = consensus_rows(engine.data.n)
    metric = engine.table.coding.metric
    with helpers_of(engine) as helpers:
        distances = helpers.start(partial(all_distances, engine.rows(rows), metric))
        fits = {k: assess(engine, k, search.design, search.provenance) for k in search.ks}
        labelings = (host_rows(fit.labels, rows) for fit in fits.values())
        partitions = [np.unique(own, return_inverse=True)[1] for own in labelings]
        widths = mean_widths(distances(), partitions, helpers.by_rows)
    lists = [(fit.agreement, fit.baseline.values) for fit in fits.values()]
    # Both medians are multiples of 1 / 2n, so rounding makes equal differences equal.
    score = np.round([np.median(agreement) - np.median(chance) for agreement, chance in lists], 12)
    with np.errstate(all="ignore"):  # two lists of one and the same value
        p_values = np.nan_to_num([mannwhitneyu(*both).pvalue for both in lists], nan=1)
    best = int(score.argmax())
    columns = {"score": score, "p_value": p_values, "silhouette": np.array(widths)}
    return Verdict(k=search.ks[best], p_value=float(p_values[best]), fits=fits, columns=columns)


PUBLISHED = Rule(_design, _judge, grows=False)
