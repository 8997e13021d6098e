"""Each way in which the CPU measures the candidates of k-means++, against plain NumPy."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from kstable.backend import Metric
from kstable_cpu._dense.exact_seeding import InBoxes, InIntegers
from kstable_cpu._dense.screened_seeding import Screened
from kstable_cpu._plan import INTEGER_SEEDING_MOST_COLUMNS
from tests.engine.test_exactness import cases, examples
from tests.support import cpu


def greedy_seeds(X, first, uniforms, weights):
    """One run's seeds after the first, and each row's squared distance to the nearest."""
    X = X.astype(np.float64)
    closest = np.square(X - X[first]).sum(axis=1)
    seeds = []
    for shares in uniforms:
        running = np.cumsum(weights * closest)
        if not running[-1]:
            seeds.append(-1)
            continue
        drawn = np.searchsorted(running, shares * running[-1], side="right")
        lowered = np.minimum(closest, np.square(X - X[drawn, None]).sum(axis=2))
        gains = (closest - lowered) @ weights
        best = np.argmax(gains >= gains.max() * (1 - 1e-12))
        seeds.append(drawn[best])
        closest = lowered[best]
    return seeds, closest


def check(X, weights, backend, measurer, n_runs=3, trials=3):
    rng = np.random.default_rng(0)
    first = rng.integers(len(X), size=n_runs)
    uniforms = rng.random((n_runs, 9, trials))
    with closing(backend.load(X, metric=Metric(), n_threads=2)) as data:
        seeding = data.seeding(first, weights)
        found = seeding.extend_by(uniforms, lambda count: None)
    assert isinstance(seeding._measurer, measurer)
    weights = np.broadcast_to(1.0 if weights is None else weights, (n_runs, len(X)))
    for run in range(n_runs):
        seeds, closest = greedy_seeds(X, first[run], uniforms[run], weights[run])
        assert_array_equal(found[run], seeds)
        kept = seeding._costs.closest[run, : len(X)]
        assert_allclose(weights[run] * kept, weights[run] * closest, rtol=1e-13)


@examples(60)
@given(cases(widths=(1, 2, 3, 4, 5)), st.booleans(), st.booleans())
def test_cpu_seeds_short_rows(case, in_boxes, in_order):
    """Rows in order fill small boxes, most of which are skipped."""
    X, _, weights = case
    X = X[np.argsort(X[:, 0])] if in_order else X
    weights = None if weights is None else np.stack([weights, weights[::-1], weights + 1])
    check(X, weights, cpu(box_seeding=in_boxes, chunk=256), InBoxes if in_boxes else Screened)


@pytest.mark.parametrize("n", [8191, 8192, 9000])
def test_cpu_seeds_many_spans_of_short_rows(n):
    X = np.random.default_rng(n).normal(size=(n, 3)).cumsum(axis=0).astype(np.float32)
    check(X, None, cpu(box_seeding=True, chunk=2816), InBoxes)


@examples(45)
@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 3, 255, 256, 257, 700]),
    st.sampled_from([5, 15, 16, 17, 32, 33, 100]),
    st.sampled_from([2, 3, 256]),
    st.sampled_from([(1, 1), (1, 3), (2, 2), (3, 5)]),
)
def test_cpu_seeds_bytes(seed, n, d, levels, runs_and_trials):
    rng = np.random.default_rng(seed)
    X = rng.integers(levels, size=(n, d), dtype=np.uint8)
    weights = [None, rng.integers(3, size=(1, n)) + 0.0, rng.random((runs_and_trials[0], n))]
    check(X, weights[seed % 3], cpu(integer_seeding=True, chunk=256), InIntegers, *runs_and_trials)


@pytest.mark.parametrize(("more", "measurer"), [(0, InIntegers), (999, Screened)])
def test_cpu_seeds_bytes_whose_products_are_the_largest(more, measurer):
    X = np.full((12, INTEGER_SEEDING_MOST_COLUMNS + more), 255, np.uint8)
    X[np.tril_indices(12)] = 0
    X[5] = 0
    check(X, None, cpu(), measurer, n_runs=2, trials=2)


@pytest.mark.parametrize(("last", "measurer"), [(7, InIntegers), (7.5, Screened), (-1, Screened)])
def test_cpu_seeds_floats_in_integers_only_if_all_are_bytes(last, measurer):
    X = np.random.default_rng(0).integers(256, size=(300, 70)).astype(np.float32)
    X[-1, -1] = last
    check(X, None, cpu(byte_copy=True), measurer, n_runs=1)
