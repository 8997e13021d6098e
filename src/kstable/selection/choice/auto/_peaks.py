"""Whether rows have one peak or two, along the line that best parts two clusters.

A partition has many borders with few rows each, so they all take their steps of EM together.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray

_AXIS_STEPS = 10  # of EM
_PEAK_STEPS = 15
_POOLED_ROWS = 4  # a peak's variance is drawn towards the pooled one, as by so many rows
_NEGLIGIBLE = 1e-9
_QUANTILES = np.linspace(0, 1, 17)  # that are tried as the mode of one peak
_POWERS = np.array([0.5, 0.7, 1, 1.4, 2, 3, 5, 10, 40])


class TwoPeaks(NamedTuple):
    """Two Gaussians along a line."""

    line: HostArray
    """Each row's place on it."""
    low: float
    high: float
    """Their means."""
    separation: float
    """The standard deviations between those."""
    likelihood: float
    """Its logarithm."""


class _Spans:
    """The rows of several borders, end to end along the last axis."""

    def __init__(self, sizes: HostArray) -> None:
        self.sizes = sizes
        self.starts = sizes.cumsum() - sizes

    def sum(self, values: HostArray) -> HostArray:
        return np.asarray(np.add.reduceat(values, self.starts, axis=-1))

    def to_rows(self, values: HostArray) -> HostArray:
        return np.repeat(values, self.sizes, axis=-1)


def two_peaks(scores: Sequence[HostArray], sides: Sequence[HostArray]) -> list[TwoPeaks]:
    """For each border, from its rows' principal scores and the side that each row is on."""
    if not scores:
        return []
    spans = _Spans(np.array([len(block) for block in scores]))
    white = np.zeros((max(block.shape[1] for block in scores), spans.sizes.sum()))
    for start, block in zip(spans.starts, scores, strict=True):
        white[: block.shape[1], start : start + len(block)] = (block / block.std(axis=0)).T
    line, shares = _discriminants(white, np.concatenate(sides).astype(np.float64), spans)
    return _two_gaussians(line, shares, spans)


def _discriminants(
    white: HostArray, shares: HostArray, spans: _Spans
) -> tuple[HostArray, HostArray]:
    """Fisher's axis of whitened rows, refined by EM for two Gaussians of one covariance.

    It returns each row's place on its border's axis, and its share in the second Gaussian.
    """
    from scipy.special import expit

    for _ in range(_AXIS_STEPS):
        share = (spans.sum(shares) / spans.sizes).clip(_NEGLIGIBLE, 1 - _NEGLIGIBLE)
        mixing = share * (1 - share)
        step = spans.sum((shares - spans.to_rows(share)) * white) / (spans.sizes * mixing)
        length = np.linalg.norm(step, axis=0)
        # Where the two means coincide, the first principal axis serves, and the shares stay.
        coincide = length < _NEGLIGIBLE
        first_axis = np.eye(len(white), 1)
        axis = np.where(coincide, first_axis, step / length.clip(_NEGLIGIBLE))
        line = np.einsum("ij,ij->j", white, spans.to_rows(axis))
        slope = length / (1 - mixing * length**2).clip(_NEGLIGIBLE)
        intercept = np.log(share / (1 - share)) - (0.5 - share) * length * slope
        updated = expit(line * spans.to_rows(slope) + spans.to_rows(intercept))
        shares = np.where(spans.to_rows(coincide), shares, updated)
    return line, shares


def _two_gaussians(line: HostArray, shares: HostArray, spans: _Spans) -> list[TwoPeaks]:
    """By EM. The arrays have a row for each of the two."""
    both = np.stack([1 - shares, shares])
    for _ in range(_PEAK_STEPS):
        sizes = spans.sum(both) + _NEGLIGIBLE
        means = spans.sum(both * line) / sizes
        squares = (line - spans.to_rows(means)) ** 2
        within = spans.sum(both * squares)
        pooled = within.sum(axis=0) / spans.sizes
        variances = (within + _POOLED_ROWS * pooled) / (sizes + _POOLED_ROWS) + 1e-12
        heights = np.log(sizes / spans.sizes / np.sqrt(2 * np.pi * variances))
        logs = spans.to_rows(heights) - squares * spans.to_rows(0.5 / variances)
        higher = np.maximum(*logs)
        both = np.exp(logs - higher)
        total = both[0] + both[1]
        both /= total
    likelihoods = spans.sum(higher + np.log(total))
    separations = np.ptp(means, axis=0) / np.sqrt(variances).mean(axis=0)
    return [
        TwoPeaks(
            line=places,
            low=float(means[:, border].min()),
            high=float(means[:, border].max()),
            separation=float(separations[border]),
            likelihood=float(likelihoods[border]),
        )
        for border, places in enumerate(np.split(line, spans.starts[1:]))
    ]


def one_peak_likelihood(line: HostArray) -> float:
    """The log-likelihood of the best skewed exponential power density (Fernández and Steel).

    It is exp(-(|x - mode| / scale) ** power), with a scale for each side. Given the mode and the
    power, the scales have a closed form.
    """
    from scipy.special import gammaln

    n = len(line)
    powers = _POWERS[:, None]
    ordered = np.sort(line)
    quantiles = np.interp(_QUANTILES * (n - 1), np.arange(n), ordered)
    modes = np.append(quantiles, (ordered[0] + ordered[-1]) / 2)
    offsets = line - modes[:, None]
    terms = np.log(np.maximum(np.abs(offsets), 1e-7))[:, None] * powers  # (modes, powers, n)
    sides = np.stack([offsets < 0, offsets > 0], axis=2).astype(np.float64)
    left, right = (np.exp(terms, out=terms) @ sides).T
    roots = left ** (1 / (powers + 1)) + right ** (1 / (powers + 1))
    width = np.log(powers / n) / powers + (1 + 1 / powers) * np.log(roots)
    return float((-n * (width + gammaln(1 + 1 / powers) + 1 / powers)).max())


def valley_depth(line: HostArray, low: float, high: float) -> float:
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
