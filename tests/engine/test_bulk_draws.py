"""Starts that are drawn for many runs at once are those of NumPy's generators."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from kstable.engine import _bulk_draws
from kstable.engine._starts import RandomRows
from kstable.inputs._seed import Seed

seeds = st.builds(
    Seed, st.integers(0, 2**128 - 1), st.lists(st.integers(0, 5000), max_size=4).map(tuple)
)
RUNS = range(250, 290)


@given(seeds)
def test_the_words_are_numpy_s(seed):
    expected = [seed(run).bit_generator.random_raw(3) for run in RUNS]
    assert_array_equal(_bulk_draws.first_words(seed, RUNS, 3), expected)


@given(seeds, st.integers(1, 64), st.sampled_from([0, 1, 5, 1000, 20_000, 2**28, 2**32, 2**40]))
def test_distinct_rows_are_numpy_s(seed, k, others):
    n = k + others
    expected = [seed(run).choice(n, k, replace=False) for run in RUNS]
    assert_array_equal(RandomRows(seed).rows(n, k, RUNS, None), expected)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_tiny_tables_where_the_first_run_could_agree_by_chance(n):
    for k, seed in product(range(1, n + 1), map(Seed.of, range(20))):
        expected = [seed(run).choice(n, k, replace=False) for run in RUNS]
        assert_array_equal(RandomRows(seed).rows(n, k, RUNS, None), expected)


@given(seeds, st.integers(1, 12), st.sampled_from([12, 400]), st.sampled_from([1, len(RUNS)]))
def test_weighted_rows_are_those_of_one_run_at_a_time(seed, k, n, n_weights):
    weights = seed(0).poisson(1, (n_weights, n)).astype(float)
    weights[:, 3] = 0.5
    one_by_one = RandomRows(seed.__call__).rows(n, k, RUNS, weights)
    assert_array_equal(RandomRows(seed).rows(n, k, RUNS, weights), one_by_one)


@pytest.mark.parametrize("weights", [None, np.arange(10_000.0)[None]])
def test_one_generator_is_made_for_the_batch(weights, monkeypatch):
    made, make = [], Seed.__call__
    monkeypatch.setattr(Seed, "__call__", lambda seed, run: made.append(run) or make(seed, run))
    RandomRows(Seed.of(0).branch(3)).rows(10_000, 3, RUNS, weights)
    assert made == [RUNS[0]]


def test_numpy_has_the_last_word(monkeypatch):
    seed = Seed.of(0)
    monkeypatch.setattr(_bulk_draws, "_EMITTING", (1, 3))
    expected = [seed(run).choice(1000, 5, replace=False) for run in RUNS]
    assert_array_equal(RandomRows(seed).rows(1000, 5, RUNS, None), expected)
