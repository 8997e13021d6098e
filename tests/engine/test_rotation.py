"""Rotating a wide table changes the time, and nothing else."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.engine import _rotation

TABLES = {
    "normal": lambda rng: rng.normal(size=(40, 900)),
    "far from the origin": lambda rng: rng.normal(size=(40, 900)) + 1e7,
    "integers, full of ties": lambda rng: rng.integers(2, size=(40, 900), dtype=np.uint8),
    "repeated rows": lambda rng: rng.normal(size=(12, 900))[rng.integers(12, size=40)],
    "two rows a hair apart": lambda rng: (
        np.repeat(rng.normal(size=(20, 900)), 2, axis=0) + rng.normal(size=(40, 900)) * 1e-11
    ),
}


def with_and_without(work):
    with mock.patch.object(_rotation, "rotated", wraps=_rotation.rotated) as spy:
        rotated = work()
    spy.assert_called_once()
    with mock.patch.object(_rotation, "pays", return_value=False):
        return rotated, work()


@pytest.mark.parametrize("kind", TABLES)
def test_kmeans(kind, backend):
    X = TABLES[kind](np.random.default_rng(0))
    a, b = with_and_without(lambda: ks.kmeans(X, 5, rng=1, backend=backend))
    assert (a.centers.tobytes(), a.inertia, a.n_iter) == (b.centers.tobytes(), b.inertia, b.n_iter)


@pytest.mark.parametrize("kind", TABLES)
def test_seco(kind):
    X = TABLES[kind](np.random.default_rng(0))
    a, b = with_and_without(lambda: ks.seco(X, 5, n_runs=30, top=0.3, rng=1)[5])
    assert_allclose(a.separations, b.separations, rtol=1e-9)
    assert_array_equal(a.labels, b.labels)
    assert_array_equal(a.centers, b.centers)
