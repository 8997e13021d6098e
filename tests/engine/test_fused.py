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
from tests.engine.test_exactness import cases, check_lloyd, examples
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
    st.sampled_from(["plain", "sorted", "gram"]),
)
def test_cpu_fused_runs_end_where_the_steps_do(case, starts, hartigan, limits, screen):
    X, centers, weights = case
    limits = limits[0], limits[1] * X.var(dtype=np.float64)
    rolled = None if weights is None else lambda group: np.roll(weights, group)
    ks_ = {len(centers), min(len(X), 3)}
    plans = [Plan(k, starts(Seed(k)), 3, 1, hartigan, *limits, rolled) for k in ks_]
    fused = cpu(fused=True, gram=screen == "gram", sorted_blocks=screen == "sorted")
    assert every_run(X, plans, fused) == every_run(X, plans, cpu())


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
