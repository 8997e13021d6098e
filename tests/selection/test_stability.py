"""Stability at one k, against its definition."""

import pickle
from unittest import mock

import array_api_strict as strict
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.backend import Data, to_host
from kstable.selection.stability import _assess
from tests import support
from tests.support import cpu

X, _ = ks.datasets.overlapping_mixture(200, rng=0)


def test_the_figures_follow_from_the_resamples_labels(backend):
    labelings = []

    def spy(*args, real=_assess.resampled_labels):
        labelings.extend(found := real(*args))
        return found

    with mock.patch.object(_assess, "resampled_labels", spy):
        found = ks.stability(X, 7, n_resamples=6, n_init=2, rng=0, backend=backend)
    pairs = [ks.mca(a, b) for i, a in enumerate(labelings) for b in labelings[i + 1 :]]
    assert_allclose(found.agreement, pairs)
    assert found.baseline.values.shape == (15,)
    for j, own in enumerate(found.labels == np.arange(7)[:, None]):
        overlaps = [
            [np.sum(own & (other == i)) / np.sum(own | (other == i)) for i in range(7)]
            for other in labelings
        ]
        assert found.cluster_jaccard[j] == pytest.approx(np.max(overlaps, axis=1).mean())
    matched = [ks.match_labels(other, found.labels) == found.labels for other in labelings]
    assert_allclose(found.row_confidence, np.mean(matched, axis=0))
    assert 0.5 < found.row_confidence.mean() < 1


@pytest.mark.parametrize(
    ("resampling", "total", "distinct"),
    [("subsample", 140, {140}), ("jackknife", 185, {185}), ("bootstrap", 200, range(110, 145))],
)
def test_the_sizes_of_resamples(resampling, total, distinct):
    from kstable_cpu._dense.data import CpuData

    with mock.patch.object(CpuData, "start", autospec=True, side_effect=CpuData.start) as start:
        ks.stability(X, 3, resampling=resampling, n_resamples=4, n_init=1, rng=0, backend=cpu())
    (weights,) = (call.args[3] for call in start.call_args_list if call.args[3] is not None)
    assert weights.sum(axis=1).tolist() == [total] * 4
    assert {*np.count_nonzero(weights, axis=1)} <= {*distinct}
    assert len(np.unique(weights, axis=0)) == 4


@pytest.mark.parametrize("metric", ["euclidean", "asd", "matching"])
@pytest.mark.parametrize("copied", [False, True])
def test_backends_batches_and_threads_change_nothing(metric, copied, monkeypatch):
    monkeypatch.setattr(
        "kstable.selection.stability._resampling._COPIED_FROM", 0 if copied else 10**9
    )
    G = ks.datasets.genotypes(60, 70, 3, rng=0)[0]
    options = {"metric": metric, "fraction": 0.4, "n_resamples": 3, "n_init": 2, "rng": 0}
    expected = pickle.loads(pickle.dumps(ks.stability(G, 3, n_threads=3, **options)))
    with mock.patch.object(Data, "batch_bytes", 1):
        alone = ks.stability(G, 3, n_threads=1, **options)
    elsewhere = ks.stability(strict.asarray(G, device=strict.Device("device1")), 3, **options)
    for found in (alone, elsewhere):
        for name in ("labels", "agreement", "cluster_jaccard", "row_confidence"):
            assert_array_equal(to_host(getattr(found, name)), getattr(expected, name))
    assert elsewhere.row_confidence.device == strict.Device("device1")


def test_it_names_the_shaky_clusters():
    rng = np.random.default_rng(0)
    found = ks.stability(
        np.vstack([rng.normal(size=(90, 40)), rng.normal(30, 1, (9, 40))]), 4, rng=0
    )
    assert np.flatnonzero(found.cluster_jaccard > 0.75).tolist() == [found.labels[-1]]
    assert repr(found).count(" (0.") == 3


def test_no_table_of_rows_by_rows():
    rows = np.random.default_rng(0).normal(size=(50_000, 2)) + np.arange(50_000)[:, None] % 3 * 9
    ks.choose_k(rows[:60], [2, 3], n_resamples=2)
    found, peak = support.peak_bytes(lambda: ks.choose_k(rows, [2, 3, 4], n_resamples=4, rng=0))
    assert (found.k, peak < 100e6) == (3, True)
