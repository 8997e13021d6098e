"""Less work for the same answer, on long tables: restarts run heats, and only winners go on.

A heat is a few iterations on a lightweight coreset (Bachem, Lucic and Krause 2018). Half of that
sample is drawn by squared distance from the mean, so a small and remote cluster is not missed.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from kstable.backend import HostArray, is_sparse
from kstable.engine import _starts
from kstable.engine._engine import Engine
from kstable.engine._lloyd import total_inertia
from kstable.engine._plans import Plan
from kstable.inputs._seed import Seed
from kstable.selection._assess import Fitted
from kstable.selection._resampling import Protocol, Resamples

_RACED_FROM = 1000  # rows of a resample
_HEAT_ITERATIONS = 6
_SETTLED = 1e-4  # the shift, relative to the columns' variance, at which a resample's fit ends
_POOL = 50_000  # rows from which the coreset of the whole table is drawn
_GATHERED_CELLS = 2**23
_FINALISTS_ROWS = 12_000  # the fit to all rows has up to three finalists, of so many rows in all


def suits(engine: Engine, protocol: Protocol) -> bool:
    """On wide tables the first iterations say little of where Hartigan's moves will end."""
    plain = engine.data.metric.sum_of_squares and protocol.method is None
    long = protocol.size >= max(_RACED_FROM, 4 * engine.data.d)
    return plain and long and not is_sparse(engine.table.values)


def raced(engine: Engine, ks: Sequence[int], protocol: Protocol) -> dict[int, Fitted]:
    """Every k has the same resamples, so each is gathered once."""
    seed, work = engine.options.seed.branch(0), engine.work
    resamples = Resamples(work.n, protocol, seed.branch(0))
    each, centers = partial(_resample, ks, protocol, seed.branch(1)), list[Any]()
    step = max(1, _GATHERED_CELLS // (protocol.size * work.d))  # in one pass over remote rows
    for first in range(0, protocol.n_resamples, step):
        numbers = range(first, min(first + step, protocol.n_resamples))
        rows = np.stack([*map(resamples.rows, numbers)])
        gathered = np.split(engine.rows(rows.ravel()), len(rows)) if work.remote_labels else rows
        centers += engine.spread(each, [*zip(numbers, gathered, strict=True)])
    found = {}
    for place, (k, plan) in enumerate(zip(ks, whole_plans(engine, ks, protocol), strict=True)):
        own = np.stack([fits[place] for fits in centers])
        labels = engine.nearest(lambda runs, own=own: work.pack(own[runs]), len(own), k)  # type: ignore[misc]
        found[k] = Fitted(engine.run(plan)[0], labels)
    return found


def whole_plans(engine: Engine, ks: Sequence[int], protocol: Protocol) -> list[Plan]:
    """For each k, the finals on all the rows that are kept."""
    seed = (protocol.whole_seed or engine.options.seed).branch(0, 2)
    n = engine.data.n
    pool = replace(protocol, size=min(_POOL, n - protocol.left_out.size))
    X = engine.rows(Resamples(n, pool, seed.branch(0)).rows(0))
    finalists = min(max(_FINALISTS_ROWS // n, 1), 3)
    restarts = -(-protocol.effort * protocol.n_init // finalists)
    size = max(4000, 200 * ks[-1])
    winners = _heats(engine, X, size, ks, seed.branch(1), finalists, restarts, 2 * _HEAT_ITERATIONS)
    engine.progress.expect(len(ks) * finalists)
    return [
        replace(
            protocol.whole_plan(k, seed),
            starts=_starts.Given(own.__getitem__),
            n_runs=finalists,
            group=finalists,
            keep_centers=True,
        )
        for k, own in zip(ks, winners, strict=True)
    ]


def _resample(
    ks: Sequence[int], protocol: Protocol, seed: Seed, engine: Engine, drawn: tuple[int, HostArray]
) -> Any:
    """The centres at each k. ``drawn`` has the resample's number, and its rows or their numbers."""
    number, X = drawn[0], drawn[1] if drawn[1].ndim == 2 else engine.rows(drawn[1])
    size = max(min(len(X) // 3, 1500), 60 * ks[-1])
    winners = _heats(engine, X, size, ks, seed.branch(number), 1, protocol.n_init, _HEAT_ITERATIONS)
    engine.progress.expect(len(ks))
    with engine.with_table(X) as own:
        tol = _SETTLED * total_inertia(own.data) / X.size
        plans = [
            Plan(
                k,
                _starts.Given(start.__getitem__),
                1,
                1,
                False,
                protocol.max_iter,
                tol,
                keep_labels=False,
            )
            for k, start in zip(ks, winners, strict=True)
        ]
        return [own.work.unpack(runs[0].centers) for runs in own.run_all(plans)]


def _heats(
    engine: Engine,
    X: HostArray,
    size: int,
    ks: Sequence[int],
    seed: Seed,
    n_heats: int,
    restarts: int,
    iterations: int,
) -> list[list[HostArray]]:
    """For each k, the centres of each heat's winner."""
    rows, weights = _coreset(X, size, seed(0))
    plans = [
        Plan(
            k,
            _starts.PlusPlus(seed.branch(k), pooled=True),
            n_heats * restarts,
            restarts,
            False,
            iterations,
        )
        for k in ks
    ]
    with engine.with_table(X[rows]) as own:
        found = own.run_all(
            [replace(p, weights=lambda heat: weights, keep_labels=False) for p in plans]
        )
        return [[own.work.unpack(run.centers) for run in runs] for runs in found]


def _coreset(X: HostArray, size: int, stream: Generator) -> tuple[HostArray, HostArray]:
    """About ``size`` rows, and the weight that each stands for."""
    if size >= len(X):
        return np.arange(len(X)), np.ones(len(X))
    offsets = X - X.mean(axis=0, dtype=np.float64)
    squares = np.einsum("ij,ij->i", offsets, offsets)
    chances = np.minimum(size / 2 * (1 / len(X) + squares / (squares.sum() or 1)), 1)
    rows = np.flatnonzero(stream.random(len(X)) < chances)
    return rows, 1 / chances[rows]
