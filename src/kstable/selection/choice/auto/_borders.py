"""Whether two neighbouring clusters are more than one cloud cut in two.

k-means chose a border from the same rows, so it may not also be the evidence. It only starts a
search among a few principal axes, which know nothing of it, and the tests ask for a second peak,
which no cut can make. Their p-values are calibrated on clouds cut by k-means.
"""

import math
from collections.abc import Iterator, Sequence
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


class Border(NamedTuple):
    clusters: tuple[int, int]
    p_value: float
    """That of one cloud lying across the border."""
    clarity: float
    """How plainly the rows thin out there, from 0 to 1."""
    tested: bool = True
    """False if one side has too few rows to tell."""


def borders(points: HostArray, labels: HostArray) -> list[Border]:
    """Those between the neighbouring clusters of a partition."""
    names, codes = np.unique(labels, return_inverse=True)
    if names.size < 2:
        return []
    found = []
    testable = []
    all_scores = []
    all_sides = []
    for (a, b), rows, sides in _neighbors(points, codes, names.size):
        clusters = int(names[a]), int(names[b])
        scores = principal_scores([rows], min(_AXES, max(1, len(rows) // _ROWS_FOR_AN_AXIS)))
        if min(sides.sum(), (~sides).sum()) < SMALLEST_CLUSTER or not scores.size:
            found.append(Border(clusters, p_value=1.0, clarity=0.0, tested=False))
        else:
            testable.append(clusters)
            all_scores.append(scores)
            all_sides.append(sides)
    return sorted([*found, *map(_tested, testable, _peaks.two_peaks(all_scores, all_sides))])


def weakest(found: Sequence[Border]) -> tuple[float, float]:
    """The highest p-value and the lowest clarity."""
    p_value = max((border.p_value for border in found), default=1.0)
    return p_value, min((border.clarity for border in found), default=0.0)


def _neighbors(
    points: HostArray, labels: HostArray, k: int
) -> Iterator[tuple[tuple[int, int], HostArray, HostArray]]:
    """Pairs of clusters, the points around their border, and which of those are on the second side.

    A cluster is paired with the nearest centre, and with the runner-up of most of its rows.
    """
    centers = np.stack([points[labels == j].mean(axis=0) for j in range(k)])
    # Squared distances, each less the square of the row's or the first centre's length.
    apart, far = ((centers**2).sum(axis=1) - 2 * rows @ centers.T for rows in (centers, points))
    np.fill_diagonal(apart, np.inf)
    second = np.where(labels[:, None] == np.arange(k), np.inf, far).argmin(axis=1)
    pairs = [(j, int(apart[j].argmin())) for j in range(k)]
    pairs += [(j, int(np.bincount(second[labels == j]).argmax())) for j in range(k)]
    nearest = far.min(axis=1)
    for a, b in sorted({(min(pair), max(pair)) for pair in pairs}):
        # Other clusters of one cloud take the rows between a and b, which would leave a gap. So
        # all rows count that are nearer to the segment from a to b than to any other centre.
        square = float(((centers[a] - centers[b]) ** 2).sum()) or 1.0
        along = (far[:, a] - far[:, b]) / (2 * square) + 0.5
        foot = along.clip(0, 1)
        to_segment = far[:, a] - square * foot * (2 * along - foot)
        rows = (to_segment < nearest) | (labels == a) | (labels == b)
        yield (a, b), points[rows], along[rows] > 0.5


def _tested(clusters: tuple[int, int], peaks: _peaks.TwoPeaks) -> Border:
    """Two Gaussians must beat the best single peak, or else the rows must thin out between them."""
    from scipy.special import ndtr

    depth = _peaks.valley_depth(peaks.line, peaks.low, peaks.high)
    log_ratio = 0.0
    if peaks.separation > _ONE_PEAK_UP_TO:
        log_ratio = max(peaks.likelihood - _peaks.one_peak_likelihood(peaks.line), 0)
    p_value = min(math.exp(-log_ratio), 4 * float(ndtr(-depth)))
    if peaks.separation > _FAR_APART and p_value <= LEVEL:  # a few rows make no deep valley
        return Border(clusters, p_value, clarity=1.0)
    return Border(clusters, p_value, clarity=min(max(depth / _DEEP, 0), 1))
