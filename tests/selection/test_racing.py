"""Restarts that race, and the steps of `choose_k` that run side by side."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import KMeans

import kstable as ks
from kstable.selection.choice.auto import _search


def groups(n, d, spread):
    rng = np.random.default_rng(0)
    truth = np.arange(n) % 4
    return rng.normal(size=(n, d)) + rng.normal(scale=spread, size=(4, d))[truth] + 50, truth


def test_a_wide_table_races_in_its_principal_components_and_loses_nothing():
    X, truth = groups(1000, 200, 0.4)
    choice = ks.choose_k(X, [3, 4, 5], n_resamples=4, rng=0)
    assert (choice._raced, choice.k) == (True, 4)
    assert ks.ari(choice, truth) > 0.98 < choice.cluster_jaccard.min()
    assert_allclose(choice.inertia, KMeans(4, n_init=5, random_state=0).fit(X).inertia_, rtol=1e-5)
    assert_array_equal(choice.predict(X), choice.labels)


def test_threads_change_nothing():
    X, _ = groups(1500, 5, 2)
    one, many = (ks.choose_k(X, [3, 4], n_resamples=5, rng=0, n_threads=n) for n in (1, 7))
    assert one.table.tobytes() == many.table.tobytes()
    assert_array_equal(one.row_confidence, many.row_confidence)


@pytest.mark.parametrize("step", ["cloud_test", "assess"])
def test_a_failure_on_any_thread_reaches_the_caller_and_ends_the_others(step, monkeypatch):
    def fail(*args, **options):
        raise MemoryError("planted")

    monkeypatch.setattr(_search, step, fail)
    with pytest.raises(MemoryError, match="planted"):
        ks.choose_k(groups(1500, 5, 2)[0], [3, 4], n_resamples=2, n_threads=3)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("kstable")]
