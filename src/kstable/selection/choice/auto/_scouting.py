"""Quick fits to the sample at large k, to learn which of those deserve a full one."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.engine import _starts
from kstable.engine._engine import Engine
from kstable.engine._helpers import Helpers
from kstable.engine._opening import small_engine
from kstable.engine._plans import Plan
from kstable.engine._scheduling import best_runs_of_each
from kstable.metrics._euclidean import EUCLIDEAN
from kstable.selection.choice.auto import _score
from kstable.selection.choice.auto._borders import borders
from kstable.selection.choice.auto._clouds import log_share
from kstable.selection.choice.auto._levels import levels
from kstable.selection.choice.auto._sample import FIXED, Sample
from kstable.selection.choice.auto._score import Candidate

# The steps grow with k. Each group is tried only if the one before it left cause to.
STAGES = (11, 12, 14, 16), (18, 20, 23, 26), (30, 35, 40, 45, 50)
_ROWS_FOR_A_CLUSTER = 3
_RESTARTS = 5
_ITERATIONS = 25
_WORTH_A_FIT = 1.0  # below the best score: odds of about 1 in 3
_FAINTEST_SILHOUETTE = 0.02  # below which a large k would win by the noise of the other terms
_MOST_CONTENDERS = 2


@dataclass
class Scout:
    engine: Engine
    sample: Sample
    helpers: Helpers
    _labels: dict[int, HostArray] = field(default_factory=dict)
    log_inertias: dict[int, float] = field(default_factory=lambda: {1: 0.0})

    def fit(self, ks: Iterable[int]) -> None:
        points = self.sample.points
        wanted = sorted(set(ks) - self.log_inertias.keys())
        self.log_inertias |= dict.fromkeys(wanted, float(log_share(np.zeros(1), 1)[0]))
        if not (wanted := [k for k in wanted if k < len(points) and points.size]):
            return
        plans = [
            Plan(
                k=k,
                starts=_starts.PlusPlus(FIXED.branch(4, k), pooled=True),
                n_runs=_RESTARTS,
                group=_RESTARTS,
                hartigan=True,
                max_iter=_ITERATIONS,
                keep_centers=False,
            )
            for k in wanted
        ]
        self.engine.progress.expect(len(plans) * _RESTARTS)
        hidden = self.sample.hidden_squares
        total = float(np.square(points).sum()) + hidden
        with small_engine(self.engine, np.ascontiguousarray(points), EUCLIDEAN) as small:
            for k, (run,) in zip(wanted, best_runs_of_each(small, plans), strict=True):
                self._labels[k] = to_host(run.labels)
                self.log_inertias[k] = float(log_share(np.array(run.inertia + hidden), total))

    def _candidates(self, ks: Iterable[int]) -> dict[int, Candidate]:
        labels = {k: self._labels[k] for k in ks if k in self._labels}
        found = borders(self.sample.points, labels)
        return _score.candidates_of(self.sample, labels, found, self.helpers)

    @property
    def largest_k(self) -> int:
        return min(STAGES[-1][-1], len(self.sample.numbers) // _ROWS_FOR_A_CLUSTER)

    def contenders(self, fitted: Mapping[int, Candidate]) -> dict[int, Candidate]:
        """The k beyond the ``fitted`` ones that could be the best, or a level."""
        candidates = dict(fitted)
        scores = np.zeros(0)

        def add(ks: Iterable[int]) -> None:
            nonlocal candidates, scores
            new = [k for k in ks if max(fitted) < k <= self.largest_k and k not in candidates]
            self.fit(new)
            candidates |= self._candidates(new)
            candidates = dict(sorted(candidates.items()))
            scores = _score.scores(_score.columns(candidates))

        add([])
        for stage in STAGES:
            fallen = scores[-2:].max() < scores.max() - _score.OUT_OF_REACH
            if fallen and max(candidates) >= self.sample.n_communities:
                break
            add(stage)
        ks = list(candidates)
        for k in np.array(ks)[np.argsort(-scores, kind="stable")[:_MOST_CONTENDERS]].tolist():
            place = bisect_left(ks, k)  # a closer look, at every k up to the next ones
            add(range(ks[max(place - 1, 0)], ks[min(place + 1, len(ks) - 1)]))
        ks = list(candidates)
        best = np.argsort(-scores, kind="stable")[:_MOST_CONTENDERS]
        close = [ks[place] for place in best if scores[place] > scores.max() - _WORTH_A_FIT]
        wanted = sorted({*close, *levels(candidates, scores)} - fitted.keys())
        return {k: candidates[k] for k in wanted if candidates[k].silhouette > _FAINTEST_SILHOUETTE}
