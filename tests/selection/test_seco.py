"""SeCo, against its definition and its paper."""

import pickle
import re
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from asv_bench.benchmarks import tables
from kstable.backend import Data
from kstable.inputs._seed import Seed
from kstable.selection.seco import _seco
from tests import support

X, _ = ks.datasets.overlapping_mixture(300, rng=0)


def same(a, b):
    for k in a:
        for name in ("labels", "centers", "separations", "kept", "concordances"):
            assert getattr(a[k], name).tobytes() == getattr(b[k], name).tobytes()
    return list(a) == list(b)


@pytest.mark.parametrize("index", ["cramers_v", "ari"])
def test_it_is_a_loop_over_kmeans(index, backend):
    starts = (Seed.of(5).branch(7)(run).choice(300, 7, replace=False) for run in range(30))
    fits = [ks.kmeans(X, 7, init=X[rows]) for rows in starts]
    separations = ((X - X.mean(axis=0)) ** 2).sum() - np.array([fit.inertia for fit in fits])
    kept = np.argsort(-separations.round(8), kind="stable")[:12]
    agree = getattr(ks, index)
    medians = np.array([np.median([agree(fits[i], fits[j]) for j in kept if j != i]) for i in kept])

    found = ks.seco(X, 7, n_runs=30, top=0.4, index=index, rng=5, backend=backend)[7]
    assert_allclose(found.separations, separations, rtol=1e-12)
    assert_array_equal(found.kept, kept)
    assert_allclose(found.concordances, medians, rtol=1e-12)
    chosen = kept[medians.round(10).argmax()]
    assert_array_equal(found.labels, fits[chosen].labels)
    assert_array_equal(found.predict(X), found.labels)
    assert_allclose([found.separation, found.concordance], [separations[chosen], medians.max()])
    assert_array_equal(found.lowest.labels, fits[kept[0]].labels)


def test_batches_threads_and_the_form_of_kept_runs_change_no_byte():
    X, _ = ks.datasets.overlapping_mixture(3000, rng=0)
    expected = ks.seco(X, [3, 9], n_runs=40, rng=0, n_threads=3)
    with mock.patch.object(Data, "batch_bytes", 400_000):
        assert same(ks.seco(X, [3, 9], n_runs=40, rng=0, n_threads=1), expected)
    with mock.patch.object(_seco, "_LABEL_BUDGET", 0):
        assert same(ks.seco(X, [3, 9], n_runs=40, rng=0), expected)
    assert same(ks.seco(X, 9, n_runs=40, rng=0), {9: expected[9]})


def test_another_threshold_equals_another_call():
    first = pickle.loads(pickle.dumps(ks.seco(X, range(5, 9), n_runs=40, rng=0)))
    with mock.patch("kstable.engine._scheduling.run_batch", side_effect=AssertionError):
        again = first.at(0.6, index="ari")
    assert same(again, ks.seco(X, range(5, 9), n_runs=40, top=0.6, index="ari", rng=0))


def test_another_threshold_notices_a_changed_table():
    own = X.copy()
    found = ks.seco(own, 3, n_runs=5, rng=0)
    own[0] += 1
    with pytest.raises(ValueError, match="X has been changed"):
        found.at(0.5)


def test_the_tree_counts_rows_and_drops_small_flows():
    found = ks.seco(X, range(2, 9), n_runs=20, rng=0)
    for flow in (flows := found.tree(0)):
        source = found[flow.k].labels == flow.cluster
        rows = np.sum(source & (found[flow.k + 1].labels == flow.next_cluster))
        assert (flow.rows, flow.share) == (rows, rows / source.sum())
    assert sum(flow.rows for flow in flows) == 6 * 300
    assert found.tree() == [flow for flow in flows if flow.share >= 0.1] != flows


def test_a_sweep_goes_on_past_the_number_of_distinct_rows():
    found = ks.seco([[2], [2], [2], [7], [7]], range(1, 5), n_runs=10, rng=0)
    assert [found[k].inertia for k in found] == [30, 0, 0, 0]


def test_cardiotocography_as_in_the_paper():
    support.public_data("ctg")
    X, classes = tables.cardiotocography()
    for seed in range(3):
        chosen = ks.seco(X, 10, rng=seed)[10]
        assert 0.37 <= ks.mca(chosen, classes) <= 0.40
        assert 0.45 <= ks.cramers_v(chosen, classes) <= 0.47


def test_the_labels_of_all_runs_are_never_held_at_once():
    X = np.repeat([[0.0], [9.0]], 100_000, axis=0) + np.random.default_rng(0).random((200_000, 1))
    ks.seco(X[:50], 2, n_runs=2)
    assert support.peak_bytes(lambda: ks.seco(X, 2, n_runs=500, rng=0))[1] < 500 * len(X)


def test_one_bar_covers_every_k(capsys):
    ks.seco(X, [2, 3], n_runs=7, progress=True)
    assert len(re.findall(r"SeCo:   0%\| +\| 00:00\r", capsys.readouterr().err)) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": []}, "no k to try"),
        ({"k": [2, 301]}, "k = 301 is more than the 300 rows"),
        ({"top": 10}, "top must be above 0 and at most 1"),
        ({"n_runs": 0}, "n_runs must be at least 1"),
        ({"index": "V"}, "index must be 'mca' or"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        ks.seco(X, **{"k": 2, **options})
