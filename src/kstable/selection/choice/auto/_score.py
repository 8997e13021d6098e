"""Which k is the best single answer: the terms of the score, and their weights.

The score is a conditional logit. Its softmax over the k that were tried estimates the chance that
each one comes closest to the classes that a study's authors would give.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kstable.agreement._indices import Tables, ari
from kstable.backend import HostArray
from kstable.explanation._silhouette import mean_width
from kstable.selection._thresholds import LEVEL
from kstable.selection.choice.auto._borders import Border, weakest
from kstable.selection.choice.auto._sample import Sample

OUT_OF_REACH = 6.0  # below the best score: odds of 1 in 400

WEIGHTS = {"silhouette": 11.6, "graph": 7.4, "elbow": 2.3, "valley": 2.6}
"""As ``python -m experiments.weights`` fits them."""

# An elbow counts between these. Noise reaches the first, and beyond the second more says nothing.
_FAINTEST_ELBOW = 1.5
_SHARPEST_ELBOW = 12
_LEAST_GAIN = 1e-6


class Candidate(NamedTuple):
    """A partition of the sample's rows."""

    labels: HostArray
    silhouette: float
    with_cuts: HostArray
    """Its adjusted Rand index with each of the sample's ``cuts``."""
    borders: Sequence[Border] = ()
    """None are tested in a scout's quick fit."""

    @classmethod
    def of(cls, sample: Sample, labels: HostArray, borders: Sequence[Border] = ()) -> "Candidate":
        codes = np.unique(labels, return_inverse=True)[1]
        with_cuts = np.array([agreement(codes, cut) for cut in sample.cuts])
        return cls(codes, mean_width(sample.distances, codes), with_cuts, borders)

    @property
    def has_clear_borders(self) -> bool:
        return weakest(self.borders)[0] <= LEVEL


def agreement(codes: HostArray, other: HostArray) -> float:
    return float(ari(Tables.of_codes(codes, other))[0])


def elbows(gains: Mapping[int, float], ks: list[int]) -> HostArray:
    """What the k-th cluster takes off the log inertia, over the most that any later one does."""
    found = []
    for k in ks:
        later = max((gain for other, gain in gains.items() if other > k), default=gains[k])
        found.append(max(gains[k], _LEAST_GAIN) / max(later, _LEAST_GAIN))
    return np.array(found)


def columns(
    candidates: Mapping[int, Candidate], gains: Mapping[int, float]
) -> dict[str, HostArray]:
    """The figures that the table shows, for each of the candidates in turn."""
    return {
        "k": np.array(list(candidates)),
        "silhouette": np.array([candidate.silhouette for candidate in candidates.values()]),
        "graph": np.array([candidate.with_cuts.mean() for candidate in candidates.values()]),
        "elbow": elbows(gains, list(candidates)),
        "valley": np.array([weakest(candidate.borders)[1] for candidate in candidates.values()]),
    }


def terms(table: Mapping[str, HostArray]) -> HostArray:
    """(candidates, 4): what the `WEIGHTS` multiply."""
    sharpness = np.log(table["elbow"].clip(_FAINTEST_ELBOW, _SHARPEST_ELBOW) / _FAINTEST_ELBOW)
    # Nearly any data with clusters has a valley at k = 2. It says more, the more borders have one.
    # It counts where the graph is blind, as in a wide table of faint groups. Elsewhere it would
    # let one weak border spoil a fine k.
    valleys = table["valley"] * np.log(table["k"] - 1) * (1 - table["graph"].max()) ** 2
    return np.column_stack([table["silhouette"], table["graph"], sharpness, valleys])


def scores(table: Mapping[str, HostArray]) -> HostArray:
    # Rounding makes the scores of equal partitions equal, so that the smallest such k wins.
    return np.asarray((terms(table) @ np.array(list(WEIGHTS.values()))).round(9))


def softmax(scores: HostArray) -> HostArray:
    odds = np.exp(scores - scores.max())
    return np.asarray(odds / odds.sum())
