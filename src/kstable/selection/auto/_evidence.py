"""All that is measured at each k, and the score and p-values that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kstable.backend import HostArray, host_rows
from kstable.selection._stability_result import Stability
from kstable.selection._thresholds import DOUBTFUL, LEVEL, SHAKY
from kstable.selection.auto._borders import weakest_border
from kstable.selection.auto._clouds import CloudTest
from kstable.selection.auto._sample import Sample
from kstable.selection.auto._separation import neighbor_kappa, squared_silhouette

_SHARP = 2  # an elbow beyond which more says nothing
_MOST_LEVELS = 3


def measured(sample: Sample, fit: Stability) -> tuple[float, ...]:
    """The last fields of `Evidence`, at one k."""
    labels = np.unique(host_rows(fit.labels, sample.numbers), return_inverse=True)[1]
    silhouette = max(squared_silhouette(sample.squares, labels), 0)
    separation = silhouette * max(neighbor_kappa(sample.neighbors, labels), 0)
    return float(fit.cluster_jaccard.min()), separation, *weakest_border(sample.points, labels)


def elbows(log_inertias: Mapping[int, float]) -> HostArray:
    """What the k-th cluster gains, over the most that any later one does, for the inner k."""
    gains = np.maximum(-np.diff([*log_inertias.values()]) / np.diff([*log_inertias]), 1e-6)
    return np.asarray(gains[:-1] / np.maximum.accumulate(gains[::-1])[::-1][1:])


@dataclass(frozen=True)
class Evidence:
    """Each array has a value for each of ``ks``."""

    ks: HostArray
    clouds: CloudTest
    elbow: HostArray
    weakest: HostArray
    separation: HostArray
    p_border: HostArray
    clarity: HostArray

    @cached_property
    def score(self) -> HostArray:
        """Separation favours a coarse k, so clear borders earn a finer one a bonus."""
        bonus = self.ks ** (0.6 * self.clarity) * self.elbow.clip(1 / _SHARP, _SHARP) ** (1 / 3)
        score: HostArray = self.separation * bonus * self.weakest**0.25
        # However far off a group lies, it does not hide the plain splits of the others.
        plain = (self.elbow >= _SHARP) & (self.clarity >= 0.5) & (self.weakest >= SHAKY)
        if finest := np.flatnonzero(plain & (score > 0)).max(initial=0):
            score[:finest] /= max(score[:finest].max() / score[finest] / 0.75, 1)
        return score

    @property
    def best(self) -> int:
        """The place of the highest score."""
        return int(self.score.argmax())

    @cached_property
    def p_value(self) -> HostArray:
        """Of one cloud: k-means fits better than it would one, or stable clusters have valleys."""
        by_fit = np.maximum(self.clouds.gaussian, self.clouds.any_shape)
        valleys = (self.weakest >= SHAKY) & (self.clarity > 1 / 3)
        by_borders = np.where(valleys, self.p_border * self.ks.size, 1)
        return np.asarray(np.minimum(by_fit, by_borders).clip(self.clouds.floor, 1))

    @property
    def p_split(self) -> HostArray:
        """No border is surer than that there are clusters at all."""
        return np.asarray(np.maximum(self.p_border, self.p_value.min()))

    @property
    def levels(self) -> tuple[int, ...]:
        supported = (self.p_split <= LEVEL) & (self.weakest >= SHAKY)
        if not supported[self.best]:  # then any k that is as well founded is worth a look
            supported |= (self.weakest >= DOUBTFUL) & (self.p_value <= LEVEL)
        supported[self.best] = True
        ranked = np.argsort(-self.score, kind="stable")
        return tuple(sorted(self.ks[ranked[supported[ranked]][:_MOST_LEVELS]].tolist()))

    def still_grows(self) -> bool:
        """Whether the two largest k give cause to try larger ones."""
        near_best = self.score[-2:] >= 0.5 * self.score.max()
        if (near_best & (self.p_border[-2:] <= LEVEL)).any():
            return True
        return bool(self.best >= self.ks.size - 2 and self.clouds.gaussian[-1] <= LEVEL)
