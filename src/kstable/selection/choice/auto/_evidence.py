"""All that is measured at each k, and the three answers that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kstable.backend import HostArray
from kstable.selection._thresholds import LEVEL, SHAKY
from kstable.selection.choice.auto import _score
from kstable.selection.choice.auto._borders import Border, weakest
from kstable.selection.choice.auto._clouds import CloudTest
from kstable.selection.choice.auto._levels import levels
from kstable.selection.choice.auto._score import Candidate
from kstable.selection.stability._result import Stability

_VALLEY = 1 / 3  # the clarity of a valley that is one standard error deep
_NOISE_OF_STABILITY = 0.05  # by which another seed's resamples may change a Jaccard index


@dataclass(frozen=True)
class Evidence:
    """The mappings have the same k, in ascending order, and each array has a value for each."""

    fits: dict[int, Stability]
    candidates: dict[int, Candidate]
    elbows: HostArray
    clouds: CloudTest

    @property
    def ks(self) -> list[int]:
        return list(self.fits)

    # Are there clusters?

    @cached_property
    def p_border(self) -> HostArray:
        return np.array([weakest(candidate.borders)[0] for candidate in self.candidates.values()])

    def _p_value(self, least_stability: float) -> HostArray:
        """Of one cloud: k-means fits better than it would one, or stable clusters have valleys.

        A k has valleys only if all of its borders do. By chance that is far rarer beyond k = 2, so
        trying more k adds next to nothing, and the borders' p-values stand as they are.
        """
        by_fit = np.maximum(self.clouds.gaussian, self.clouds.any_shape)
        stable = (
            np.array([fit.cluster_jaccard.min() for fit in self.fits.values()]) >= least_stability
        )
        faintest = [weakest(candidate.borders)[1] for candidate in self.candidates.values()]
        clear = np.array(faintest) > _VALLEY
        by_borders = np.where(stable & clear, self.p_border, 1)
        return np.asarray(np.minimum(by_fit, by_borders).clip(self.clouds.floor, 1))

    @cached_property
    def p_value(self) -> HostArray:
        return self._p_value(SHAKY)

    @property
    def has_clusters(self) -> bool:
        return bool(self.p_value.min() <= LEVEL)

    @property
    def hangs_on_the_seed(self) -> bool:
        """Whether other resamples could turn `has_clusters`. Nothing else follows the seed."""
        strict = self._p_value(SHAKY + _NOISE_OF_STABILITY).min()
        return bool(self._p_value(SHAKY - _NOISE_OF_STABILITY).min() <= LEVEL < strict)

    # Which k is the best single answer?

    @cached_property
    def terms(self) -> dict[str, HostArray]:
        return _score.columns(self.candidates)

    @cached_property
    def score(self) -> HostArray:
        return _score.scores(self.terms)

    @property
    def plausibility(self) -> HostArray:
        return _score.softmax(self.score)

    @property
    def best_k(self) -> int:
        return self.ks[int(self.score.argmax())]

    @property
    def weak_borders(self) -> list[Border]:
        """Those of the best k that could be a cut through one cloud, the weakest first."""
        weak = (b for b in self.candidates[self.best_k].borders if b.test and b.p_value > LEVEL)
        return sorted(weak, key=lambda border: (-round(border.p_value, 6), border.clarity))

    # Which other k are worth a look?

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return levels(self.candidates, self.score)

    @property
    def columns(self) -> dict[str, HostArray]:
        return {
            "gap": self.clouds.gap,
            "elbow": self.elbows,
            "score": self.score,
            "p_value": self.p_value,
            # No border is surer than that there are clusters at all.
            "p_split": np.maximum(self.p_border, self.p_value.min()),
            "silhouette": self.terms["silhouette"],
            "graph": self.terms["graph"],
            "valley": self.terms["valley"],
            "plausibility": self.plausibility,
        }
