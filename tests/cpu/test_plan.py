"""The planner's choices, and its log."""

import logging
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kstable as ks
from kstable.app.cli._main import main
from kstable_cpu import _plan
from kstable_cpu._plan import Job, Strategy, forcing, plan
from tests.support import ROOT

jobs = st.builds(
    Job,
    n=st.integers(1, 10**8),
    d=st.integers(1, 50_000),
    itemsize=st.sampled_from([1, 2, 4, 8]),
    in_file=st.booleans(),
    k=st.integers(1, 10_000),
    n_runs=st.integers(1, 500),
    n_threads=st.integers(1, 64),
)


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        (Job(150, 4, 8, k=3, n_runs=10), {"fused": True, "gram": False, "sorted_blocks": False}),
        (Job(10_000, 3, 8, k=9, n_runs=500), {"fused": True, "sorted_blocks": True}),
        (Job(10_000, 16, 4, k=20, n_threads=8), {"fused": True, "rowwise_up_to": 0}),
        (Job(10_000, 50, 4, k=40, n_threads=8), {"fused": False, "rowwise_up_to": 4}),
        (Job(100_000, 10, 4, k=5, n_runs=210, n_threads=2), {"fused": True}),
        (Job(270_000, 3, 4, k=64, n_runs=10, n_threads=2), {"fused": False, "box_seeding": True}),
        (Job(10**7, 3, 4, k=64), {"box_seeding": False}),
        (Job(10_000, 256, 4, k=2), {"int16_copy": False}),
        (Job(10_000, 256, 4, k=8), {"int16_copy": True}),
        (Job(400, 400, 8, k=9, n_runs=500), {"fused": True, "gram": True}),
        (Job(950, 300, 8, k=9, n_runs=200), {"fused": True, "screened_restarts": True}),
        (Job(950, 300, 8, k=20, n_runs=10), {"fused": True, "gram": True}),
        (Job(950, 300, 8, k=8, n_runs=10), {"fused": False, "gram": False}),
        (Job(2000, 4000, 8, k=50, n_runs=20), {"fused": True}),
        (Job(2000, 4000, 8, k=50, n_runs=7), {"fused": False, "gram": True}),
        (Job(1400, 100, 8, k=9, n_runs=200), {"gram": False, "kept_scores": True}),
        (Job(10**6, 8, 4, k=32), {"fused": False, "bounds": "hamerly", "int16_copy": False}),
        (Job(70_000, 784, 4, k=32), {"bounds": "elkan", "byte_copy": True}),
        (Job(70_000, 784, 4, k=1024), {"bounds": "yinyang", "screen": "trial"}),
        (Job(30_000, 768, 4, k=256), {"byte_bounds": True, "byte_moves": True}),
        (Job(30_000, 768, 4, k=100), {"bounds": "elkan", "byte_bounds": False, "byte_moves": True}),
        (Job(30_000, 200, 4, k=20), {"bounds": "elkan", "byte_bounds": False, "byte_moves": True}),
        (Job(10_000, 2000, 4, k=20), {"bounds": "elkan", "byte_moves": False}),
        (Job(10**6, 784, 4, in_file=True, k=20), {"byte_moves": False}),
        (Job(30_000, 768, 4, k=4096), {"bounds": "yinyang", "byte_moves": False}),
        (Job(1000, 1000, 4, k=256), {"bounds": "yinyang", "byte_moves": False}),
        (Job(10**6, 784, 4, in_file=True, k=32), {"large_file": True, "int16_copy": False}),
    ],
)
def test_typical_jobs(job, expected):
    assert {name: getattr(plan(job), name) for name in expected} == expected


@given(jobs)
def test_any_strategy_can_be_carried_out(job):
    strategy = plan(job)
    assert strategy.chunk > 0 == strategy.chunk % 64
    assert not strategy.fused or job.k <= 64
    bounds_bytes = 4 * job.n * _plan.count_groups(job.k, strategy.group_size)
    bounds_bytes = max(bounds_bytes, 2 * job.n * job.k * strategy.byte_moves)
    assert bounds_bytes <= max(2**28, 2 * job.cells, job.nbytes // 16)
    if strategy.large_file:
        assert not any([strategy.byte_copy, strategy.int16_copy, strategy.quantized_budget])
        assert not strategy.box_seeding


def test_a_forced_choice_says_so():
    assert "bounds = elkan: it was asked for" in str(forcing(bounds="elkan")(Job(9, 2, 8)))
    with pytest.raises(TypeError, match="no_such"):
        forcing(no_such=1)(Job(9, 2, 8))


def test_a_fit_logs_its_strategy(caplog):
    X = np.random.default_rng(0).normal(size=(300, 4))
    with caplog.at_level(logging.DEBUG, "kstable"):
        ks.kmeans(X, 3, rng=0, backend="cpu")
    assert "n=300, d=4" in caplog.text
    assert "fused = True: a pass is too short" in caplog.text


def test_the_command_line_prints_it_on_request(tmp_path, capsys):
    np.save(path := tmp_path / "X.npy", np.random.default_rng(0).normal(size=(300, 4)))
    for flags in ["--debug"], []:
        assert main(["cluster", str(path), "-k", "3", *flags]) == 0
        assert ("fused = True" in capsys.readouterr().err) == bool(flags)


def test_the_docs_name_every_choice():
    text = (ROOT / "docs/internals/kernels.md").read_text("utf-8")
    chosen = [field.name for field in fields(Strategy) if field.name in plan(Job(9, 2, 8)).reasons]
    assert chosen
    assert [name for name in chosen if f"`{name}" not in text] == []


@pytest.mark.parametrize(
    ("n", "d", "k"), [(70_000, 784, 16), (30_000, 768, 1024), (10**6, 8, 32), (270_000, 3, 64)]
)
def test_64_threads_have_tasks_to_share_and_no_row_s_cache_line(n, d, k):
    from kstable_cpu._dense.allocation import new_state

    chunk = plan(Job(n, d, 4, k=k, n_threads=64)).chunk
    assert n / chunk >= 64
    state = new_state(2, n, n_groups=8, chunk=chunk, most_open=8)
    for array in state.labels, state.keys, state.upper, state.lower, state.moves:
        firsts = array[0, 0:], array[0, chunk:], array[1, 0:]
        assert not [part for part in firsts if part.ctypes.data % 64]
