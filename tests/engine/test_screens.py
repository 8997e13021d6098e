"""The screens for long rows and many centres, on inputs that are built to sit on their margins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.backend import Metric
from kstable.testing import _reference
from kstable_cpu._dense.screens import Stage
from kstable_cpu._dense.trial import screen_for
from tests.engine.test_exactness import QUICK, cases, check_hartigan, check_lloyd, examples
from tests.support import cpu

pytestmark = pytest.mark.filterwarnings("ignore:found .* clusters")
SCREENS = ["bytes", "axes", "floats"]


def screened_by(kind, group_tiles=1, kept=True):
    slabs = {} if kept else {"quantized_budget": 0, "slab_bytes": 0, "chunk": 64}
    return cpu(bounds="yinyang", quantized=True, screen=kind, group_tiles=group_tiles, **slabs)


ways = st.tuples(st.sampled_from([*SCREENS, "trial"]), st.sampled_from([1, 2]), st.booleans())


@examples(300)
@given(cases(), ways)
def test_cpu_is_float64_lloyd_through_each_screen(case, way):
    check_lloyd(case, screened_by(*way))


@examples(90)
@given(cases(), ways)
def test_cpu_moves_rows_as_portable_does_through_each_screen(case, way):
    check_hartigan(case, screened_by(*way))


@examples(90)
@given(cases(), ways)
def test_cpu_seeds_as_portable_does_through_each_screen(case, way):
    X, centers, weights = case
    options = {"n_init": 2, "max_iter": 1, "algorithm": "lloyd", "sample_weight": weights, "rng": 1}
    fits = [
        ks.kmeans(X, len(centers), backend=b, **options) for b in (screened_by(*way), "portable")
    ]
    assert_array_equal(fits[0].labels, fits[1].labels)


def _halfway(rng, centers):
    pairs = centers[rng.integers(len(centers), size=(2, 300))]
    return pairs.mean(axis=0) + (pairs[0] - pairs[1]) * rng.choice([0, 1e-13, 1e-8, 1e-4], (300, 1))


def near_ties(rng, d):
    return _halfway(rng, centers := rng.normal(size=(40, d))), centers


def one_huge_column(rng, d):
    (centers := rng.normal(size=(40, d)))[:, 3] = rng.integers(2, size=40) * 1e7
    return _halfway(rng, centers), centers


def far_from_the_origin(rng, d):
    centers = rng.normal(size=(40, d)) + rng.choice([1e6, -1e6], (40, 1))
    return centers[rng.integers(40, size=300)] + rng.normal(size=(300, d)), centers


def saturating(rng, d):
    """Every byte at its limit, and all of one sign over whole stretches."""
    signs = rng.choice([-1.0, 1.0], (340, -(-d // 32))).repeat(32, axis=1)[:, :d]
    signs[40:200] = 0  # which puts the screen's origin at 0
    return signs[40:], signs[:40] * rng.uniform(0.99, 1, (40, 1))


def rounded_one_way(rng, d):
    """All the rounding errors point along the centres, where Cauchy-Schwarz is an equality."""
    sides = rng.choice([-1.0, 1.0], (20, d))
    X = sides[rng.integers(20, size=300)] * rng.choice([-0.499, 0.499], (300, 1))
    X[:, 0], sides[:, 0] = 63, 0
    centers = np.r_[sides, -sides * 0.2]
    return np.r_[X, np.zeros((400, d))], centers


def opposite_rests(rng, d):
    """Centres agree on the leading axes, and only the directions of their rests differ."""
    heads = np.c_[rng.normal(size=(20, 2)) * 100, np.zeros((20, d - 2))]
    rests = np.c_[np.zeros((20, 2)), rng.normal(size=(20, d - 2))]
    own = rng.integers(20, size=300)
    X = heads[own] + rests[own] * rng.choice([-1, -1e-9, 1e-9, 1], (300, 1))
    return X, np.r_[heads + rests, heads - rests]


def centres_beyond_float32(rng, d):
    centers = rng.normal(size=(40, d)) * rng.choice([1, 1e12, 1e60], (40, 1))
    return rng.normal(size=(300, d)), centers[np.abs(centers[:, 0]) > rng.choice([0, 1e30])]


MARGINS = [
    near_ties,
    one_huge_column,
    far_from_the_origin,
    saturating,
    rounded_one_way,
    opposite_rests,
    centres_beyond_float32,
]


@pytest.mark.parametrize("kind", SCREENS)
@pytest.mark.parametrize("build", MARGINS)
def test_cpu_on_the_margins(build, kind):
    for seed, d in enumerate([33, 200] if QUICK else [33, 64, 200, 1030]):
        X, centers = build(np.random.default_rng(seed), d)
        data = screened_by(kind).load(X, metric=Metric(), n_threads=1)
        assert_array_equal(data.nearest(centers[None])[0], _reference.nearest(X, centers))
        check_lloyd((X, centers, None), screened_by(kind))


def test_each_table_gets_the_screen_that_suits_it():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(4000, 512))
    tables = {
        "bytes": noise,
        "axes": rng.normal(size=(4000, 8)) @ rng.normal(size=(8, 512)) + noise / 10,
        "floats": noise + rng.choice([-30, 30], (4000, 1)),
    }
    for kind, X in tables.items():
        data = cpu(screen="trial").load(X, metric=Metric(), n_threads=1)
        screen = screen_for(data, X[:512], Stage.LATER_PASS)
        assert ("bytes" if screen.as_bytes else "axes" if screen.on_axes else "floats") == kind


@pytest.mark.parametrize("n", [128, 1500])
def test_a_trial_leaves_none_of_its_rows_in_the_fit(n):
    X = np.random.default_rng(0).normal(size=(n, 200))
    tried, plain = (
        ks.kmeans(X, 50, n_init=2, rng=0, backend=backend)
        for backend in (screened_by("trial"), cpu(bounds="hamerly", quantized=False))
    )
    assert_array_equal(tried.labels, plain.labels)
