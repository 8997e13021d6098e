"""Which k is the best single answer: the terms of the score, and their weights.

The score is a conditional logit. Its softmax over the k that were tried estimates the chance that
each one comes closest to the classes that a study's authors would give.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kstable.agreement._indices import Tables, ari
from kstable.backend import HostArray
from kstable.engine._helpers import Helpers
from kstable.explanation._silhouette import mean_widths
from kstable.selection._thresholds import LEVEL
from kstable.selection.choice.auto._borders import Border
from kstable.selection.choice.auto._sample import Sample

OUT_OF_REACH = 4.0  # below the best score: odds of about 1 in 50

WEIGHTS = {"silhouette": 13.9, "graph": 7.9, "valley": 4.1, "fineness": -1.4}
"""As ``python -m experiments.weights`` fits them."""


class Candidate(NamedTuple):
    """A partition of the sample's rows."""

    labels: HostArray
    silhouette: float
    graph: float
    """Its mean adjusted Rand index with the sample's ``cuts``."""
    borders: Sequence[Border]

    def valley(self, k: int) -> float:
        """The mean clarity of its borders, so that a few weak ones do not spoil a fine k.

        Any of the k clusters that is empty has no valley.
        """
        mean = sum(border.clarity for border in self.borders) / max(len(self.borders), 1)
        return mean * min(int(self.labels.max()) / (k - 1), 1)

    @property
    def has_clear_borders(self) -> bool:
        return bool(self.borders) and all(border.p_value <= LEVEL for border in self.borders)


def candidates_of(
    sample: Sample,
    labels: Mapping[int, HostArray],
    borders: Mapping[int, Sequence[Border]],
    helpers: Helpers,
) -> dict[int, Candidate]:
    """One for each k of the ``labels``."""
    partitions = [np.unique(own, return_inverse=True)[1] for own in labels.values()]
    widths = mean_widths(sample.distances, partitions, helpers.by_rows)
    return {
        k: Candidate(
            labels=codes,
            silhouette=width,
            graph=float(agreements(codes, sample.cuts).mean()),
            borders=borders[k],
        )
        for k, codes, width in zip(labels, partitions, widths, strict=True)
    }


def agreements(codes: HostArray, others: Sequence[HostArray]) -> HostArray:
    """The adjusted Rand index of a partition with each of the others."""
    stacked = np.array(others, np.int64)
    shape = len(stacked), int(codes.max()) + 1, int(stacked.max()) + 1
    places = (np.arange(shape[0])[:, None] * shape[1] + codes) * shape[2] + stacked
    counts = np.bincount(places.ravel(), minlength=math.prod(shape))
    return ari(Tables.of_counts(counts.reshape(shape)))


def columns(candidates: Mapping[int, Candidate]) -> dict[str, HostArray]:
    """The figures that the table shows, for each of the candidates in turn."""
    return {
        "k": np.array(list(candidates)),
        "silhouette": np.array([candidate.silhouette for candidate in candidates.values()]),
        "graph": np.array([candidate.graph for candidate in candidates.values()]),
        "valley": np.array([candidate.valley(k) for k, candidate in candidates.items()]),
    }


def terms(table: Mapping[str, HostArray]) -> HostArray:
    """(candidates, 4): what the `WEIGHTS` multiply.

    The last two go together: a finer partition gains if its valleys are deep, and otherwise loses.
    """
    fineness = np.log(table["k"])
    valleys = table["valley"] * fineness
    return np.column_stack([table["silhouette"], table["graph"], valleys, fineness])


def scores(table: Mapping[str, HostArray]) -> HostArray:
    # Rounding makes the scores of equal partitions equal, so that the smallest such k wins.
    return np.asarray((terms(table) @ np.array(list(WEIGHTS.values()))).round(9))


def softmax(scores: HostArray) -> HostArray:
    odds = np.exp(scores - scores.max())
    return np.asarray(odds / odds.sum())
