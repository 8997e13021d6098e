"""Fitting each k in full, and going on to larger k as far as the data asks."""

from contextlib import nullcontext
from functools import partial

import numpy as np

from kstable._blas import modest_blas
from kstable.backend import HostArray, host_rows
from kstable.engine._helpers import Helpers, helpers_of
from kstable.engine._lloyd import total_inertia
from kstable.selection.choice._rule import Search
from kstable.selection.choice.auto import _racing, _score
from kstable.selection.choice.auto._borders import Border, borders
from kstable.selection.choice.auto._clouds import CloudTest, cloud_test, log_share
from kstable.selection.choice.auto._elbows import elbows
from kstable.selection.choice.auto._evidence import Evidence
from kstable.selection.choice.auto._sample import Sample
from kstable.selection.choice.auto._score import Candidate
from kstable.selection.choice.auto._scouting import Scout
from kstable.selection.stability._assess import assess
from kstable.selection.stability._result import Stability

_FEWEST_AXES = 10  # of the test against one cloud
_ALL_OF_BLAS_FROM = 1000  # columns
_CLOSER_LOOKS = 3
_CLIMB = 1.5  # the factor by which a silhouette must grow
_PLAIN_COMMUNITIES = 0.6  # an agreement with the graph that no cut through one cloud reaches


class _Fits:
    """The k that have been fitted and resampled so far."""

    def __init__(self, search: Search, sample: Sample, helpers: Helpers) -> None:
        self._search = search
        self._helpers = helpers
        self._sample = sample
        self._total = total_inertia(search.engine.data, search.design.kept)
        self.scout = Scout(search.engine, sample, helpers)
        self.fits: dict[int, Stability] = {}
        self._labels: dict[int, HostArray] = {}
        self._candidates: dict[int, Candidate] = {}
        self._borders: dict[int, list[Border]] = {}
        self._log_inertias = {1: 0.0}

    def add(self, ks: list[int]) -> None:
        engine = self._search.engine
        design = self._search.design
        made = _racing.raced(self._helpers, ks, design) if _racing.suits(engine, design) else {}
        # What follows holds the interpreter, and Leiden's method does not need it.
        self._sample.start_cuts(self._helpers)
        for k in ks:
            fit = self.fits[k] = assess(
                engine, k, design, self._search.provenance, made.pop(k, None)
            )
            self._labels[k] = host_rows(fit.labels, self._sample.numbers)
            self._log_inertias[k] = float(log_share(np.array(fit._coded_inertia), self._total))
        self._borders |= borders(self._sample.points, {k: self._labels[k] for k in ks})

    @property
    def candidates(self) -> dict[int, Candidate]:
        """In ascending order of k. They need the sample's cuts, so they are made late."""
        new = {k: labels for k, labels in self._labels.items() if k not in self._candidates}
        self._candidates |= _score.candidates_of(self._sample, new, self._borders, self._helpers)
        return dict(sorted(self._candidates.items()))

    def add_unforeseen(self, ks: list[int]) -> None:
        self._search.engine.progress.expect(len(ks) * self._search.design.n_runs)
        self.add(ks)

    def best_k(self) -> int:
        candidates = self.candidates
        return list(candidates)[int(_score.scores(_score.columns(candidates)).argmax())]

    def evidence(self, clouds: CloudTest) -> Evidence:
        return Evidence(
            fits=dict(sorted(self.fits.items())),
            candidates=self.candidates,
            elbows=elbows(self._log_inertias, self.scout),
            clouds=clouds,
        )


def _contenders_in_a_cloud(found: _Fits, sample: Sample) -> list[int]:
    """There may be so many clusters that the first k all look like cuts through one cloud.

    Then the silhouette climbs with k, or the graph falls apart alike at every resolution.
    """
    widths = [candidate.silhouette for candidate in found.candidates.values()]
    first = widths[0]
    last = widths[-1]
    (alike,) = _score.agreements(sample.cuts[len(sample.cuts) // 2], sample.cuts[-1:])
    if last < _CLIMB * first and (sample.n_communities == 1 or alike < _PLAIN_COMMUNITIES):
        return []
    return [
        k
        for k, candidate in found.scout.contenders(found.candidates).items()
        if candidate.silhouette > _CLIMB * max(first, last) or candidate.graph > _PLAIN_COMMUNITIES
    ]


def searched(search: Search, sample: Sample) -> Evidence:
    # Every step reads the points, so they are made before the threads part. Only long rows repay
    # waking all of the BLAS's threads, which then spin for a tenth of a second.
    with nullcontext() if sample.X.shape[1] >= _ALL_OF_BLAS_FROM else modest_blas():
        _ = sample.points
    with helpers_of(search.engine) as helpers:
        return _searched(search, sample, helpers)


def _searched(search: Search, sample: Sample, helpers: Helpers) -> Evidence:
    engine = search.engine
    ks = search.ks
    found = _Fits(search, sample, helpers)
    n_axes = max(_FEWEST_AXES, ks[-1])
    # The test's fits are short, unless the metric has a reference with all the columns.
    clouds = helpers.start_fits(
        partial(cloud_test, sample=sample, ks=ks, n_axes=n_axes),
        modest=not sample.metric.needs_reference(engine.data.d),
    )
    sample.start_distances(helpers)
    found.add(ks)
    first = found.evidence(clouds())
    if not search.growing or found.scout.largest_k <= ks[-1]:
        return first
    if first.has_clusters:
        contenders = list(found.scout.contenders(found.candidates))
    else:
        contenders = _contenders_in_a_cloud(found, sample)
    if contenders:
        found.add_unforeseen(contenders)
    for _ in range(_CLOSER_LOOKS if contenders or first.has_clusters else 0):
        k = found.best_k()
        beside = [near for near in (k - 1, k + 1) if ks[-1] < near <= found.scout.largest_k]
        if not (untried := [near for near in beside if near not in found.fits]):
            break
        found.add_unforeseen(untried)
    if not (more := sorted(found.fits.keys() - set(ks))):
        return found.evidence(first.clouds)
    if not first.has_clusters:
        return found.evidence(cloud_test(engine, sample, [*ks, *more], more[-1]))
    later = cloud_test(engine, sample, more, n_axes, known=first.clouds)
    return found.evidence(
        first.clouds._replace(
            gap=np.append(first.clouds.gap, later.gap),
            gaussian=np.append(first.clouds.gaussian, later.gaussian),
        )
    )
