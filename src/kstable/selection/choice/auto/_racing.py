"""Less work for the same answer, on long tables: of each round of restarts, the winner goes on.

A round is a few iterations on a lightweight coreset (Bachem, Lucic and Krause 2018). Half of that
sample is drawn by squared distance from the mean, so a small and remote cluster is not missed.
Long rows enter a round by their leading principal coordinates, which keep the clusters' means apart
and leave most of the noise behind (Drineas et al. 2004).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, Data, HostArray, is_sparse
from kstable.engine import _starts
from kstable.engine._engine import Engine
from kstable.engine._helpers import Helpers
from kstable.engine._lloyd import total_inertia
from kstable.engine._opening import small_engine
from kstable.engine._plans import Plan
from kstable.engine._scheduling import best_runs, best_runs_of_each
from kstable.inputs._seed import Seed
from kstable.selection.stability._assess import Fitted
from kstable.selection.stability._resampling import Design, Resamples

_RACED_FROM = 1000  # rows of a resample
_WIDE_RACED_FROM = 700  # and of one whose rows are projected, where a full run costs the most
PROJECTED_FROM = 128  # columns
_SPARE_AXES = 14  # beyond the largest k
_POWER_ITERATIONS = 3
_ROUND_ITERATIONS = 6
WIDE_ITERATIONS = 6  # and rounds of moves, on a resample that needs those
_SETTLED = 1e-4  # the shift, relative to the columns' variance, at which a resample's fit ends
_POOL = 50_000  # rows from which the coreset of the whole table is drawn
_GATHERED_CELLS = 2**23
_FINALISTS_ROWS = 12_000  # the fit to all rows has up to three finalists, of so many rows in all


def suits(engine: Engine, design: Design) -> bool:
    """Without enough rows, the first iterations say little of where Hartigan's moves will end."""
    plain = engine.data.metric.sum_of_squares and design.method is None
    fewest = _WIDE_RACED_FROM if engine.data.d >= PROJECTED_FROM else _RACED_FROM
    as_given = engine.work is engine.data and not is_sparse(engine.table.values)
    return plain and as_given and design.size >= fewest and engine.data.d < 2 * engine.data.n


def needs_moves(n: int, d: int) -> bool:
    """With few rows for its columns, a row pulls its own centre so near that it cannot leave."""
    return n < 4 * d


def raced(helpers: Helpers, ks: Sequence[int], design: Design) -> dict[int, Fitted]:
    """Every k has the same resamples, so each is gathered once."""
    engine = helpers.engine
    seed = engine.options.seed.branch(0)
    work = engine.work
    resamples = Resamples(n=work.n, design=design, seed=seed.branch(0))
    each = partial(_resample, ks, design, seed.branch(1))
    finals = helpers.start_fits(partial(whole_plans, ks=ks, design=design))
    centers = list[Any]()
    step = max(1, _GATHERED_CELLS // (design.size * work.d))  # in one pass over remote rows
    for first in range(0, design.n_resamples, step):
        numbers = range(first, min(first + step, design.n_resamples))
        rows = np.stack([*map(resamples.rows, numbers)])
        gathered = np.split(engine.rows(rows.ravel()), len(rows)) if work.remote_labels else rows
        centers += helpers.map_fits(each, [*zip(numbers, gathered, strict=True)])
    found = {}
    for place, (k, plan) in enumerate(zip(ks, finals(), strict=True)):
        stacked = np.stack([fits[place] for fits in centers])
        labels = engine.nearest(partial(_packed, work, stacked), len(stacked), k)
        found[k] = Fitted(best_runs(engine, plan)[0], labels)
    return found


def _packed(work: Data, centers: HostArray, runs: range) -> Array:
    return work.pack(centers[runs])


def whole_plans(engine: Engine, ks: Sequence[int], design: Design) -> list[Plan]:
    """For each k, the finals on all the rows that are kept."""
    seed = (design.whole_seed or engine.options.seed).branch(0, 2)
    n = engine.data.n
    pool = replace(design, size=min(_POOL, n - design.left_out.size))
    X = engine.rows(Resamples(n=n, design=pool, seed=seed.branch(0)).rows(0))
    finalists = min(max(_FINALISTS_ROWS // n, 1), 3)
    restarts = -(-design.effort * design.n_init // finalists)
    size = max(4000, 200 * ks[-1])
    winners = _first_rounds(
        engine, X, size, ks, seed.branch(1), finalists, restarts, 2 * _ROUND_ITERATIONS
    )
    engine.progress.expect(len(ks) * finalists)
    return [
        replace(
            design.whole_plan(k, seed),
            starts=_starts.Given(starts.__getitem__),
            n_runs=finalists,
            group=finalists,
            keep_centers=True,
        )
        for k, starts in zip(ks, winners, strict=True)
    ]


def _resample(
    ks: Sequence[int], design: Design, seed: Seed, engine: Engine, drawn: tuple[int, HostArray]
) -> Any:
    """The centres at each k. ``drawn`` has the resample's number, and its rows or their numbers."""
    number = drawn[0]
    X = drawn[1] if drawn[1].ndim == 2 else engine.rows(drawn[1])
    size = max(min(len(X) // 3, 1500), 60 * ks[-1])
    winners = _first_rounds(
        engine, X, size, ks, seed.branch(number), 1, design.n_init, _ROUND_ITERATIONS
    )
    engine.progress.expect(len(ks))
    wide = needs_moves(*X.shape)
    with small_engine(engine, X) as small:
        tol = _SETTLED * total_inertia(small.data) / X.size
        plans = [
            Plan(
                k=k,
                starts=_starts.Given(start.__getitem__),
                n_runs=1,
                group=1,
                hartigan=wide,
                max_iter=min(design.max_iter, WIDE_ITERATIONS) if wide else design.max_iter,
                tol=tol,
                keep_labels=False,
            )
            for k, start in zip(ks, winners, strict=True)
        ]
        return [small.work.unpack(runs[0].centers) for runs in best_runs_of_each(small, plans)]


def _first_rounds(
    engine: Engine,
    X: HostArray,
    size: int,
    ks: Sequence[int],
    seed: Seed,
    n_rounds: int,
    restarts: int,
    iterations: int,
) -> list[list[HostArray]]:
    """For each k, the centres of each round's winner."""
    rows, weights = _coreset(X, size, seed(0))
    plans = [
        Plan(
            k=k,
            starts=_starts.PlusPlus(seed.branch(k), pooled=True),
            n_runs=n_rounds * restarts,
            group=restarts,
            hartigan=False,
            max_iter=iterations,
        )
        for k in ks
    ]
    points = X[rows]
    n_axes = min(ks[-1] + _SPARE_AXES, X.shape[1])
    subspace = None
    if X.shape[1] >= PROJECTED_FROM:
        subspace = _Subspace.of(X, n_axes, seed(1))
        points = subspace.coordinates(points)
    with small_engine(engine, points) as small:
        found = best_runs_of_each(
            small, [replace(p, weights=lambda group: weights, keep_labels=False) for p in plans]
        )
        winners = [[small.work.unpack(run.centers) for run in runs] for runs in found]
    return [[*map(subspace.points, centers)] for centers in winners] if subspace else winners


class _Subspace(NamedTuple):
    """Each resample has its own, so that the resamples share nothing but their rows."""

    origin: HostArray
    axes: HostArray

    @classmethod
    def of(cls, X: HostArray, n_axes: int, stream: Generator) -> "_Subspace":
        """By subspace iteration from random axes (Halko, Martinsson and Tropp 2011)."""
        most = max(_GATHERED_CELLS // X.shape[1], _RACED_FROM)
        rows = X if len(X) <= most else X[np.sort(stream.choice(len(X), most, replace=False))]
        origin = rows.mean(axis=0, dtype=np.float64)
        centered = rows - origin
        centered /= max(centered.max(), -centered.min()) or 1
        rough = centered.astype(np.float32)  # any axes will do, if they are orthonormal
        axes = stream.normal(size=(X.shape[1], n_axes))
        for _ in range(_POWER_ITERATIONS):
            turned = (rough @ axes.astype(np.float32)).T @ rough
            axes = np.linalg.qr(turned.T.astype(np.float64))[0]
        return cls(origin, axes)

    def coordinates(self, points: HostArray) -> HostArray:
        return np.asarray((points - self.origin) @ self.axes)

    def points(self, coordinates: HostArray) -> HostArray:
        return np.asarray(self.origin + coordinates @ self.axes.T)


def _coreset(X: HostArray, size: int, stream: Generator) -> tuple[HostArray, HostArray]:
    """About ``size`` rows, and the weight that each stands for."""
    if size >= len(X):
        return np.arange(len(X)), np.ones(len(X))
    offsets = X - X.mean(axis=0, dtype=np.float64)
    squares = np.einsum("ij,ij->i", offsets, offsets)
    chances = np.minimum(size / 2 * (1 / len(X) + squares / (squares.sum() or 1)), 1)
    rows = np.flatnonzero(stream.random(len(X)) < chances)
    return rows, 1 / chances[rows]
