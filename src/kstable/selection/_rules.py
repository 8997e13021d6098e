"""The rules that choose k."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray
from kstable.engine._engine import Engine
from kstable.engine._lloyd import total_inertia
from kstable.inputs._seed import Seed
from kstable.selection._resampling import Protocol, jackknife_size
from kstable.selection._stability import Stability
from kstable.selection._structure import LEVEL, evidence, log_share


class Verdict(NamedTuple):
    columns: dict[str, HostArray]
    """Figures for each k. The highest ``score`` wins."""
    p_value: float
    any_clusters: bool


class Rule(NamedTuple):
    protocol: Callable[[int, int], Protocol]
    """From n and the largest k."""
    judge: Callable[[Engine, Mapping[int, Stability], Protocol, Seed], Verdict]


def _auto_protocol(n: int, k_max: int) -> Protocol:
    # On more rows than this, even a split of one cloud comes back every time.
    size = min(round(0.7 * n), max(10_000, 200 * k_max))
    return Protocol(20, max(size, k_max), False, 10, "k-means++", True, 300, "mca")


def _auto(engine: Engine, fits: Mapping[int, Stability], protocol: Protocol, seed: Seed) -> Verdict:
    ks, total = list(fits), total_inertia(engine.data)

    def inertia(k: int) -> float:
        if k in fits or k == 1:
            return fits[k].inertia if k > 1 else total
        engine.progress.expect(protocol.n_init)
        return engine.run(protocol.plan(min(k, engine.data.n), seed.branch(0, k)))[0].inertia

    # The elbow: what the k-th cluster gains, over the most that any later one does.
    around = [ks[0] - 1, *ks, ks[-1] + 1]
    left = log_share(np.array([*map(inertia, around)]), total)
    gains = np.maximum(-np.diff(left) / np.diff(around), 1e-6)
    elbow = gains[:-1] / np.maximum.accumulate(gains[::-1])[::-1][1:]
    gap, p_values = evidence(engine, fits, seed.branch(1))
    weakest = np.array([fit.cluster_jaccard.min() for fit in fits.values()])
    score = np.maximum(gap, 0) * weakest**2 * np.sqrt(elbow)
    columns = {"gap": gap, "elbow": elbow, "score": score, "p_value": p_values}
    return Verdict(columns, float(p_values.min()), bool(p_values.min() <= LEVEL))


def _published_protocol(n: int, k_max: int) -> Protocol:
    return Protocol(10, jackknife_size(n, k_max), False, 10, "random", False, 300, "mca")


def _published(
    engine: Engine, fits: Mapping[int, Stability], protocol: Protocol, seed: Seed
) -> Verdict:
    from scipy.stats import mannwhitneyu

    lists = [(fit.agreement, fit.baseline.values) for fit in fits.values()]
    # Both medians are multiples of 1 / 2n, so rounding makes equal differences equal.
    score = np.round([np.median(own) - np.median(chance) for own, chance in lists], 12)
    with np.errstate(all="ignore"):  # two lists of one and the same value
        p_values = np.nan_to_num([mannwhitneyu(*both).pvalue for both in lists], nan=1)
    return Verdict({"score": score, "p_value": p_values}, float(p_values[score.argmax()]), True)


RULES = {"auto": Rule(_auto_protocol, _auto), "mckmeans": Rule(_published_protocol, _published)}
