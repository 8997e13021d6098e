"""The rule ``mckmeans``, of Kraus and Kestler (2010)."""

import numpy as np

from kstable.selection._assess import assess
from kstable.selection._resampling import Protocol, jackknife_size
from kstable.selection._rule import Rule, Search, Verdict


def _protocol(n: int, k_max: int) -> Protocol:
    return Protocol(10, jackknife_size(n, k_max), False, 10, "random", False, 300, "mca")


def _judge(search: Search) -> Verdict:
    from scipy.stats import mannwhitneyu

    fits = {k: assess(search.engine, k, search.protocol, search.provenance) for k in search.ks}
    lists = [(fit.agreement, fit.baseline.values) for fit in fits.values()]
    # Both medians are multiples of 1 / 2n, so rounding makes equal differences equal.
    score = np.round([np.median(own) - np.median(chance) for own, chance in lists], 12)
    with np.errstate(all="ignore"):  # two lists of one and the same value
        p_values = np.nan_to_num([mannwhitneyu(*both).pvalue for both in lists], nan=1)
    best, columns = int(score.argmax()), {"score": score, "p_value": p_values}
    return Verdict(search.ks[best], float(p_values[best]), fits, columns)


PUBLISHED = Rule(_protocol, _judge, grows=False)
