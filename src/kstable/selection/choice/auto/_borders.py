"""Whether two neighbouring clusters are more than one cloud cut in two."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray
from kstable.selection._thresholds import LEVEL, SMALLEST_CLUSTER
from kstable.selection.stability._points import principal_scores

_AXES = 4  # local principal axes in which a border is looked for
_ROWS_FOR_AN_AXIS = 15
_DEEP = 3
_FAR_APART = 8  # standard errors of a valley; deviations between two peaks
_POWERS = np.array([0.5, 0.7, 1, 1.4, 2, 3, 5, 10, 40])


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
    found = _borders(points, codes, names.size)
    return [border._replace(clusters=tuple(names[[*border.clusters]].tolist())) for border in found]


def weakest(found: Sequence[Border]) -> tuple[float, float]:
    """The highest p-value and the lowest clarity."""
    p_value = max((border.p_value for border in found), default=1.0)
    return p_value, min((border.clarity for border in found), default=0.0)


def _borders(points: HostArray, labels: HostArray, k: int) -> list[Border]:
    """Each cluster's with the nearest centre, and with the runner-up of most of its rows."""
    centers = np.stack([points[labels == j].mean(axis=0) for j in range(k)])
    # Squared distances, each less the square of the row's or the first centre's length.
    apart, far = ((centers**2).sum(axis=1) - 2 * rows @ centers.T for rows in (centers, points))
    np.fill_diagonal(apart, np.inf)
    second = np.where(labels[:, None] == np.arange(k), np.inf, far).argmin(axis=1)
    pairs = [(j, int(apart[j].argmin())) for j in range(k)]
    pairs += [(j, int(np.bincount(second[labels == j]).argmax())) for j in range(k)]
    found = []
    for a, b in sorted({(min(pair), max(pair)) for pair in pairs}):
        # Other clusters of one cloud take the rows between a and b, which would leave a gap. So
        # all rows count that are nearer to the segment from a to b than to any other centre.
        square = float(((centers[a] - centers[b]) ** 2).sum()) or 1.0
        along = (far[:, a] - far[:, b]) / (2 * square) + 0.5
        foot = along.clip(0, 1)
        to_segment = far[:, a] - square * foot * (2 * along - foot)
        rows = (to_segment < far.min(axis=1)) | (labels == a) | (labels == b)
        found.append(_border((a, b), points[rows], along[rows] > 0.5))
    return found


def _border(clusters: tuple[int, int], points: HostArray, sides: HostArray) -> Border:
    """``sides`` says which of the two clusters each of ``points`` is in.

    k-means chose the border from these rows, so it may not also be the evidence. It only starts a
    search among a few principal axes, which know nothing of it, and the tests ask for a second
    peak, which no cut can make. Their p-values are calibrated on clouds cut by k-means.
    """
    from scipy.special import ndtr

    n = len(points)
    scores = principal_scores([points], min(_AXES, max(1, n // _ROWS_FOR_AN_AXIS)))
    if min(sides.sum(), n - sides.sum()) < SMALLEST_CLUSTER or not scores.size:
        return Border(clusters, p_value=1.0, clarity=0.0, tested=False)
    line, shares = _discriminant(scores / scores.std(axis=0), sides.astype(np.float64))
    likelihood, separation, means = _two_gaussians(line, shares)
    depth = _valley(line, *means)
    # Two Gaussians that are less than two deviations apart make one peak.
    ratio = max(likelihood - _one_peak(line), 0) if separation > 2 else 0
    p_value = min(math.exp(-ratio), 4 * float(ndtr(-depth)))
    far_apart = separation > _FAR_APART and p_value <= LEVEL  # a few rows make no deep valley
    return Border(clusters, p_value, clarity=1.0 if far_apart else min(max(depth / _DEEP, 0), 1))


def _discriminant(white: HostArray, shares: HostArray) -> tuple[HostArray, HostArray]:
    """Fisher's axis of whitened rows, refined by EM for two Gaussians of one covariance."""
    from scipy.special import expit

    for _ in range(10):
        share = min(max(float(shares.sum()) / len(shares), 1e-9), 1 - 1e-9)
        step = (shares - share) @ white / len(white) / (share * (1 - share))
        if (length := math.sqrt(step @ step)) < 1e-9:
            return white[:, 0], shares
        line = white @ step / length
        within = max(1 - share * (1 - share) * length**2, 1e-9)
        odds = (line - (0.5 - share) * length) * length / within
        shares = expit(odds + math.log(share / (1 - share)))
    return line, shares


def _two_gaussians(line: HostArray, shares: HostArray) -> tuple[float, float, HostArray]:
    """The log-likelihood after EM, the deviations between the means, and the means.

    Each variance is drawn towards the pooled one.
    """
    both = np.stack([1 - shares, shares])
    for _ in range(15):
        sizes = both.sum(axis=1, keepdims=True) + 1e-9
        means = both @ line[:, None] / sizes
        squares = (line - means) ** 2
        within = (both * squares).sum(axis=1, keepdims=True)
        variances = (within + 4 * within.sum() / len(line)) / (sizes + 4) + 1e-12
        logs = np.log(sizes / len(line) / np.sqrt(2 * np.pi * variances)) - squares / variances / 2
        both = np.exp(logs - (peak := np.maximum(*logs)))
        both /= (total := both[0] + both[1])
    separation = float(np.ptp(means) / np.sqrt(variances).mean())
    return float((peak + np.log(total)).sum()), separation, np.sort(means[:, 0])


def _one_peak(line: HostArray) -> float:
    """The log-likelihood of the best skewed exponential power density (Fernández and Steel).

    It is exp(-(|x - mode| / scale) ** power), with a scale for each side. Given the mode and the
    power, the scales have a closed form.
    """
    from scipy.special import gammaln

    n = len(line)
    powers = _POWERS[:, None]
    modes = np.r_[np.quantile(line, np.linspace(0, 1, 17)), (line.min() + line.max()) / 2]
    offsets = line - modes[:, None]
    terms = np.log(np.maximum(np.abs(offsets), 1e-7))[:, None] * powers  # (modes, powers, n)
    sides = np.stack([offsets < 0, offsets > 0], axis=2).astype(np.float64)
    left, right = (np.exp(terms, out=terms) @ sides).T
    roots = left ** (1 / (powers + 1)) + right ** (1 / (powers + 1))
    width = np.log(powers / n) / powers + (1 + 1 / powers) * np.log(roots)
    return float((-n * (width + gammaln(1 + 1 / powers) + 1 / powers)).max())


def _valley(line: HostArray, low: float, high: float) -> float:
    """The standard errors by which rows thin out between two means, which one peak never does."""
    ordered = np.sort(line)
    width = (high - low) / 3
    middles = np.linspace(low, high, 13)
    counts = np.searchsorted(ordered, middles + width / 2) - np.searchsorted(
        ordered, middles - width / 2
    )
    ends = min(counts[0], counts[-1])
    least = counts[4:9].min()
    return float((ends - least) / math.sqrt(ends + least + 1))
