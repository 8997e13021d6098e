"""Elkan's bounds for many centres: in 16 bits and renewed in bytes, or renewed in int16."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.backend import Metric
from tests.engine.test_exactness import QUICK, cases, check_hartigan, check_lloyd, examples
from tests.engine.test_screens import MARGINS
from tests.support import compact, cpu

pytestmark = pytest.mark.filterwarnings("ignore:found .* clusters")


def in_bytes(kept=True, from_the_start=True):
    slabs = {} if kept else {"quantized_budget": 0, "slab_bytes": 0, "chunk": 64}
    return cpu(byte_bounds=from_the_start, byte_moves=True, screen="bytes", **slabs)


@examples(150)
@given(cases(), st.booleans())
def test_cpu_is_float64_lloyd_under_byte_bounds(case, kept):
    check_lloyd(case, in_bytes(kept))


@examples(90)
@given(cases(), st.booleans(), st.booleans())
def test_cpu_moves_rows_as_portable_does_under_byte_bounds(case, kept, from_the_start):
    check_hartigan(case, in_bytes(kept, from_the_start))


def an_outlier_sets_the_scale(rng, d):
    (X := rng.normal(size=(300, d)))[7] *= 1e9
    return X, X[:40].copy()


def most_rows_are_equal(rng, d):
    """So the sample that the bounds' unit is taken from has no lengths."""
    X = rng.normal(size=(300, d)) * (np.arange(300) % 10 == 3)[:, None]
    return X, X[3::10].copy()


def full_lanes(rng, d):
    """Every int16 of a row at its limit, with the signs of a centre."""
    centers = rng.choice([-1.0, 1.0], (40, d))
    return np.r_[centers, -centers, np.zeros((99, d))], centers * rng.uniform(0.99, 1, (40, 1))


@pytest.mark.parametrize(
    "backend", [in_bytes(), cpu(bounds="elkan", **compact(True))], ids=["bytes", "int16"]
)
@pytest.mark.parametrize(
    "build", [*MARGINS, an_outlier_sets_the_scale, most_rows_are_equal, full_lanes]
)
def test_cpu_bounds_on_the_margins(build, backend):
    for seed, d in enumerate([33, 600] if QUICK else [33, 64, 600, 1030]):
        check_lloyd((*build(np.random.default_rng(seed), d), None), backend)


@pytest.mark.parametrize("k", [70, 130])
def test_cpu_follows_many_rounds_of_moves_among_more_centres_than_a_word_has_bits(k):
    rng = np.random.default_rng(k)
    X = rng.normal(size=(900, 12)) @ rng.normal(size=(12, 45))
    fit, expected = (
        ks.kmeans(X, k, n_init=2, rng=0, backend=backend)
        for backend in (in_bytes(), cpu(bounds="none", quantized=False))
    )
    assert_array_equal(fit.labels, expected.labels)
    assert_array_equal(fit.centers, expected.centers)


def test_cpu_byte_bounds_spare_the_centres_that_stand_still():
    rng = np.random.default_rng(0)
    centers = rng.normal(size=(1, 100, 64))
    X = centers[0, rng.integers(100, size=2000)] + rng.normal(size=(2000, 64))
    runs = in_bytes().load(X, metric=Metric(), n_threads=1).start(1, 100, None)
    runs.assign(centers, np.array([0]))
    runs.labeller.state.n_distances[:] = 0
    centers[0, 5] *= -1
    runs.assign(centers, np.array([0]))
    assert 0 < runs.labeller.state.n_distances.sum() < 10 * len(X)
