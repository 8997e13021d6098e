"""What is done with a table that is too large to gather."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import kstable as ks
from kstable.backend import to_host
from kstable.explanation import _ranks, _silhouette
from kstable.selection.choice.auto import _extending
from kstable_dask._storage import DaskStorage


@pytest.fixture
def gathered(monkeypatch):
    """The sizes of all that is brought into one piece."""
    sizes, gather = [0], DaskStorage.gathered
    monkeypatch.setattr(
        DaskStorage, "gathered", lambda self, x: sizes.append(x.size) or gather(self, x)
    )
    return sizes


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "asd"])
def test_markers_and_silhouettes_go_chunk_by_chunk(metric, gathered, monkeypatch):
    monkeypatch.setattr(_ranks, "FETCHED", 600)
    monkeypatch.setattr(_silhouette, "_SENT_ROWS", 100)
    X = ks.datasets.genotypes(300, 12, 3, rng=0)[0]
    fit = (ks.kmodes if metric == "asd" else ks.kmeans)(X, 3, metric=metric, rng=0)
    lazy = da.from_array(X, (70, 12))
    assert_allclose(ks.silhouette(lazy, fit).values, ks.silhouette(X, fit).values, atol=1e-7)
    for options in {}, {"against": 1}:
        ours, expected = (ks.markers(table, fit, **options).table for table in (lazy, X))
        assert_allclose(ours["auc"], expected["auc"])
        assert_allclose(ours["mean_in"], expected["mean_in"])
    assert max(gathered) < X.size


def test_choose_k_searches_on_a_sample(monkeypatch, tmp_path):
    monkeypatch.setattr(_extending, "SAMPLED_FROM_CELLS", 0)
    monkeypatch.setattr(_extending, "_SAMPLE_ROWS", 0)
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=4000)
    X = rng.normal(size=(4000, 3)) + 9 * np.eye(3)[truth]
    X[3999] = 500
    choice = ks.choose_k(da.from_array(X, (2000, 3)), [2, 3, 4], n_resamples=3, n_init=2, rng=0)
    assert (choice.k, choice.outliers.tolist()) == (3, [3999])
    assert "chosen on a random 800 of its rows" in repr(choice)
    labels = to_host(choice.labels)[:-1]
    assert ks.ari(labels, truth[:-1]) == 1
    assert_allclose(choice.centers, [X[:-1][labels == j].mean(axis=0) for j in range(3)])
    assert to_host(choice.row_confidence)[:-1].min() == 1
    for fit in map(choice.at, (2, 3, 4)):
        costs = cdist(X, to_host(fit.centers), "sqeuclidean")
        assert_array_equal(to_host(fit.labels), costs.argmin(axis=1))
        assert_allclose(fit.inertia, costs.min(axis=1)[:-1].sum())
    assert choice.consensus().pac == 0
    ks.save(choice, tmp_path / "choice.kstable")
    assert ks.load(tmp_path / "choice.kstable").labels.shape == (4000,)
