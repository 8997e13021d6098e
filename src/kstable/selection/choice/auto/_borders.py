"""Whether two neighbouring clusters are more than one cloud cut in two.

k-means chose a border from the same rows, so it may not also be the evidence. It only starts a
search among a few principal axes, which know nothing of it, and the tests ask for a second peak,
which no cut can make. Their p-values are calibrated on clouds cut by k-means.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray
from kstable.selection._thresholds import LEVEL, SMALLEST_CLUSTER
from kstable.selection.choice.auto import _peaks
from kstable.selection.stability._points import principal_scores

_AXES = 4  # local principal axes in which a border is looked for
_ROWS_FOR_AN_AXIS = 15
_DEEP = 3  # standard errors, from which on a valley is as clear as can be
_FAR_APART = 8  # standard deviations between two peaks, which are then as clear too
_ONE_PEAK_UP_TO = 2  # standard deviations between two Gaussians


class _Test:
    """Two Gaussians must beat the best single peak, or else the rows must thin out between them."""

    def __init__(self, peaks: _peaks.TwoPeaks) -> None:
        self._peaks = peaks
        self._depth = _peaks.valley_depth(peaks.line, peaks.low, peaks.high)

    @cached_property
    def p_value(self) -> float:
        """It is the costly part, and most of the scout's borders are never asked for it."""
        from scipy.special import ndtr

        peaks = self._peaks
        log_ratio = 0.0
        if peaks.separation > _ONE_PEAK_UP_TO:
            log_ratio = max(peaks.likelihood - _peaks.one_peak_likelihood(peaks.line), 0)
        return min(math.exp(-log_ratio), 4 * float(ndtr(-self._depth)))

    @cached_property
    def clarity(self) -> float:
        if self._peaks.separation > _FAR_APART and self.p_value <= LEVEL:
            return 1.0  # a few rows make no deep valley
        return min(max(self._depth / _DEEP, 0), 1)


class Border(NamedTuple):
    clusters: tuple[int, int]
    test: _Test | None
    """None if one side has too few rows to tell."""

    @property
    def p_value(self) -> float:
        """That of one cloud lying across the border."""
        return self.test.p_value if self.test else 1.0

    @property
    def clarity(self) -> float:
        """How plainly the rows thin out there, from 0 to 1."""
        return self.test.clarity if self.test else 0.0


def borders(points: HostArray, partitions: Mapping[int, HostArray]) -> dict[int, list[Border]]:
    """For each partition, those between its neighbouring clusters.

    Partitions share many borders. One with the same rows on the same sides is tested once.
    """
    pairs: dict[int, dict[tuple[int, int], bytes]] = {k: {} for k in partitions}
    distinct = {}
    for k, labels in partitions.items():
        for clusters, rows, sides in _neighbors(points, labels):
            key = pairs[k][clusters] = rows.tobytes() + sides.tobytes()
            distinct[key] = rows, sides
    tests = _tests(points, distinct)
    return {
        k: [Border(clusters, tests.get(key)) for clusters, key in own.items()]
        for k, own in pairs.items()
    }


def _tests(
    points: HostArray, distinct: Mapping[bytes, tuple[HostArray, HostArray]]
) -> dict[bytes, _Test]:
    """Of those borders, given by their rows and sides, that have enough rows to be tested."""
    all_scores = {}
    all_sides = []
    for key, (rows, sides) in distinct.items():
        if min(sides.sum(), (~sides).sum()) < SMALLEST_CLUSTER:
            continue
        n_axes = min(_AXES, max(1, sides.size // _ROWS_FOR_AN_AXIS))
        scores = principal_scores([points[rows]], n_axes)
        if scores.size:
            all_scores[key] = scores
            all_sides.append(sides)
    peaks = _peaks.two_peaks(list(all_scores.values()), all_sides)
    return dict(zip(all_scores, map(_Test, peaks), strict=True))


def weakest(found: Sequence[Border]) -> tuple[float, float]:
    """The highest p-value and the lowest clarity."""
    p_value = max((border.p_value for border in found), default=1.0)
    return p_value, min((border.clarity for border in found), default=0.0)


def _neighbors(
    points: HostArray, partition: HostArray
) -> Iterator[tuple[tuple[int, int], HostArray, HostArray]]:
    """Pairs of clusters, which rows lie around their border, and which of those on the second side.

    A cluster is paired with the nearest centre, and with the runner-up of most of its rows.
    """
    names, labels = np.unique(partition, return_inverse=True)
    if (k := names.size) < 2:
        return
    centers = np.stack([points[labels == j].mean(axis=0) for j in range(k)])
    # Squared distances, each less the square of the row's or the first centre's length.
    apart, far = ((centers**2).sum(axis=1) - 2 * rows @ centers.T for rows in (centers, points))
    np.fill_diagonal(apart, np.inf)
    second = np.where(labels[:, None] == np.arange(k), np.inf, far).argmin(axis=1)
    pairs = [(j, int(apart[j].argmin())) for j in range(k)]
    pairs += [(j, int(np.bincount(second[labels == j]).argmax())) for j in range(k)]
    nearest = far.min(axis=1)
    # Other clusters of one cloud take the rows between a and b, which would leave a gap. So all
    # rows count that are nearer to the segment from a to b than to any other centre.
    a, b = np.array(sorted({(min(pair), max(pair)) for pair in pairs})).T
    squares = ((centers[a] - centers[b]) ** 2).sum(axis=1, keepdims=True)
    squares[squares == 0] = 1
    along = (far.T[a] - far.T[b]) / (2 * squares) + 0.5
    foot = along.clip(0, 1)
    to_segment = far.T[a] - squares * foot * (2 * along - foot)
    around = (to_segment < nearest) | (labels == a[:, None]) | (labels == b[:, None])
    named = zip(names[a].tolist(), names[b].tolist(), strict=True)
    for clusters, rows, places in zip(named, around, along, strict=True):
        yield clusters, rows, places[rows] > 0.5
