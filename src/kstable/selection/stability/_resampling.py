"""Fits on resamples of the rows, each of which then labels every row."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, HostArray
from kstable.engine import _starts
from kstable.engine._distributing import spread
from kstable.engine._engine import Engine
from kstable.engine._opening import small_engine
from kstable.engine._plans import Plan
from kstable.engine._scheduling import best_runs
from kstable.inputs._seed import Seed
from kstable.selection.stability._method import Method

_COPIED_FROM = 20_000  # rows, where at most half of them are drawn
_GATHERED_UP_TO = 200_000  # rows of a resample of remote rows


@dataclass(frozen=True)
class Design:
    """How to resample, how to fit, and how to compare the fits."""

    n_resamples: int
    size: int
    replace: bool
    n_init: int
    init: str
    hartigan: bool
    max_iter: int
    index: str
    effort: int = 1
    """The fit to all the rows has this many times ``n_init`` restarts."""
    left_out: HostArray = field(default_factory=partial(np.zeros, 0, np.int64))
    """The ascending rows that no fit may see."""
    kept: Array = None
    """(1, n) weights that say the same, if there are any."""
    method: Method | None = None
    strict: bool = False
    """Whether the method must keep to k."""
    pooled: bool = False
    """Whether the runs of a plan share one stream for k-means++."""
    whole_seed: Seed | None = None
    """Where the fits to all the rows draw from, if that is not the call's own seed."""

    @property
    def n_runs(self) -> int:
        """For one k, with those on all the rows."""
        return (self.n_resamples + self.effort) * self.n_init

    def plan(self, k: int, seed: Seed, groups: int = 1) -> Plan:
        starts = _starts.PlusPlus(seed, True) if self.pooled else _starts.DRAWN[self.init](seed)
        n_runs = groups * self.n_init
        return Plan(
            k=k,
            starts=starts,
            n_runs=n_runs,
            group=self.n_init,
            hartigan=self.hartigan,
            max_iter=self.max_iter,
            keep_centers=False,
        )

    def whole_plan(self, k: int, seed: Seed) -> Plan:
        """The fit to all the rows that are kept."""
        plan = replace(self, n_init=self.effort * self.n_init).plan(k, seed)
        return plan if self.kept is None else replace(plan, weights=partial(_same, self.kept[0]))


def _same(weights: HostArray, group: int) -> HostArray:
    return weights


def jackknife_size(n: int, k_max: int) -> int:
    """Kraus and Kestler leave out ⌈√n⌉ rows."""
    return max(n - math.isqrt(n - 1) - 1, k_max)


@dataclass(frozen=True)
class Resamples:
    n: int
    design: Design
    seed: Seed

    def rows(self, number: int) -> HostArray:
        design = self.design
        return drawn_rows(self.seed(number), self.n, design.left_out, design.size, design.replace)

    def weights(self, number: int) -> HostArray:
        return np.bincount(self.rows(number), minlength=self.n).astype(np.float64)

    def drawn_there(self, engine: Engine, number: int) -> Array:
        """Weights that are drawn row by row where the rows are, so their sum varies a little."""
        design = self.design
        share = design.size / (self.n - design.left_out.size)
        seed = self.seed(number).integers(2**62)
        weights = engine.weights(partial(_drawn, int(seed), share, design.replace))
        return weights if design.kept is None else weights * design.kept[0]


def _drawn(seed: int, share: float, replace: bool, first: int, count: int) -> HostArray:
    """Bernoulli's or Poisson's counts. A row's draw depends on its number alone."""
    uniforms = np.random.Generator(np.random.PCG64(seed).advance(first)).random(count)
    chances = (
        np.exp(-share) * np.cumprod([1, *share / np.arange(1, 20)]) if replace else [1 - share]
    )
    return np.searchsorted(np.cumsum(chances), uniforms).astype(np.float64)


def drawn_rows(
    stream: Generator, n: int, left_out: HostArray, size: int, replace: bool = False
) -> HostArray:
    """Ascending rows that are not ``left_out``, with no list of all the others."""
    places = np.sort(stream.choice(n - left_out.size, size, replace))
    return places + np.searchsorted(left_out - np.arange(left_out.size), places, side="right")


def resampled_labels(engine: Engine, k: int, design: Design, seed: Seed) -> Array:
    """(R, n): all the rows under the best fit to each resample."""
    work = engine.work
    count = design.n_resamples
    resamples = Resamples(n=work.n, design=design, seed=seed.branch(0))
    # Random starts need all the weights in one place; the published rule has them.
    remote = work.remote_labels and design.size > _GATHERED_UP_TO and design.init != "random"
    if remote or work is not engine.data or work.n < max(_COPIED_FROM, 2 * design.size):
        weights = partial(resamples.drawn_there, engine) if remote else resamples.weights
        plan = replace(design.plan(k, seed.branch(1), count), weights=weights)
        return work.xp.stack([run.labels for run in best_runs(engine, plan)])

    # Rows of no weight cost as much as the others, so a small resample is a table of its own.
    fits = spread(engine, partial(resample_centers, resamples, k, seed), range(count))
    return engine.nearest(lambda runs: work.pack(np.stack([next(fits) for _ in runs])), count, k)


def resample_centers(resamples: Resamples, k: int, seed: Seed, engine: Engine, number: int) -> Any:
    plan = replace(resamples.design.plan(k, seed.branch(1, number)), keep_centers=True)
    with small_engine(engine, engine.rows(resamples.rows(number))) as part:
        return part.work.unpack(best_runs(part, plan)[0].centers)
