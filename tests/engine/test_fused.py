"""Fused runs have the bytes of the steps, run by run."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kstable as ks
from kstable.engine._opening import open_engine
from kstable.engine._options import Options
from kstable.engine._plans import Plan
from kstable.engine._scheduling import best_runs_of_each
from kstable.engine._starts import PlusPlus, RandomRows
from kstable.inputs._seed import Seed
from kstable_cpu._fused.runner import FusedRunner
from tests.engine.test_exactness import KINDS, cases, check_lloyd, examples
from tests.support import cpu

pytestmark = pytest.mark.filterwarnings("ignore:found .* clusters")


def every_run(X, plans, backend):
    with open_engine(Options().coded(X), Options(backend)) as engine:
        runs = [run for of_plan in best_runs_of_each(engine, plans) for run in of_plan]
    return [(*run[:4], run.labels.tobytes(), run.centers.tobytes(), run.filled) for run in runs]


@examples(400)
@given(
    cases(),
    st.sampled_from([PlusPlus, RandomRows]),
    st.booleans(),
    st.sampled_from([(1, 0), (3, 0), (40, 0), (40, 0), (40, 1e-2)]),
    st.sampled_from(["plain", "sorted", "kept", "gram"]),
)
def test_cpu_fused_runs_end_where_the_steps_do(case, starts, hartigan, limits, screen):
    X, centers, weights = case
    limits = limits[0], limits[1] * X.var(dtype=np.float64)
    rolled = None if weights is None else lambda group: np.roll(weights, group)
    ks_ = {len(centers), min(len(X), 3)}
    plans = [Plan(k, starts(Seed(k)), 3, 1, hartigan, *limits, rolled) for k in ks_]
    fused = cpu(
        fused=True,
        gram=screen == "gram",
        sorted_blocks=screen == "sorted",
        kept_scores=screen == "kept",
    )
    assert every_run(X, plans, fused) == every_run(X, plans, cpu())


@examples(150)
@given(
    cases(), st.sampled_from([PlusPlus, RandomRows]), st.booleans(), st.sampled_from([2, 40, 40])
)
def test_cpu_screened_restarts_have_the_winners_of_full_ones(case, starts, hartigan, max_iter):
    X, centers, weights = case
    rolled = None if weights is None else lambda group: np.roll(weights, group)
    ks_ = {min(len(centers), 33), min(len(X), 3)}
    plans = [Plan(k, starts(Seed(k)), 12, 6, hartigan, max_iter, 0, rolled) for k in ks_]
    screened = cpu(fused=True, gram=True, screened_restarts=True)
    full = cpu(fused=True, gram=False, screened_restarts=False)
    assert every_run(X, plans, screened) == every_run(X, plans, full)


@pytest.mark.parametrize("algorithm", ["lloyd", "hartigan"])
@pytest.mark.parametrize("kind", ["normal", "small integers", "groups"])
def test_of_screened_restarts_only_the_winner_is_made_in_full(monkeypatch, kind, algorithm):
    made = []
    whole_runs = FusedRunner.run

    def counted(runner, requests):
        made.extend(request.owners.size for request in requests)
        return whole_runs(runner, requests)

    X = KINDS[kind](np.random.default_rng(0), (150, 200))
    options = {"n_init": 50, "algorithm": algorithm, "rng": 0}
    expected = ks.kmeans(X, 5, backend="portable", **options)
    monkeypatch.setattr(FusedRunner, "run", counted)
    np.testing.assert_array_equal(ks.kmeans(X, 5, **options).labels, expected.labels)
    assert made == [1]


@examples(150)
@given(cases())
def test_cpu_fused_runs_are_float64_lloyd(case):
    check_lloyd(case, "cpu")


def test_ordinary_runs_are_not_handed_back(monkeypatch):
    monkeypatch.setattr("kstable.engine._running._by_steps", None)
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="error"):
        for shape in (500, 4), (100, 100):
            assert len(ks.kmeans(rng.normal(size=shape), 6, n_init=120, rng=0).centers) == 6


def test_moves_under_bounds_by_group_end_where_the_portable_ones_do():
    X = np.random.default_rng(0).normal(size=(300, 40))
    ours, portable = (
        ks.kmeans(X, 60, init=X[:60], backend=b) for b in (cpu(bounds="yinyang"), "portable")
    )
    np.testing.assert_array_equal(ours.labels, portable.labels)
