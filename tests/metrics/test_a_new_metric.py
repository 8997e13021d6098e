"""A metric that is defined outside the package gets all that is built on the engine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs

import kstable as ks
from kstable.metrics._definition import MetricDefinition


class Chebyshev(MetricDefinition, name="chebyshev"):
    """The largest difference in any column, about the middle of a cluster's bounding box."""

    center_kinds = ("midrange",)

    def distance(self, xp, rows, centers):
        return xp.max(xp.abs(rows - centers), axis=-1)

    def totals(self, table, labels, k, weights):
        xp, rows = table.xp, table.xp.concat([rows for _, rows in table.blocks(k)])
        members = (labels[:, None, :] == xp.arange(k)[:, None]) * weights[:, None, :]
        low = xp.min(xp.where(members[..., None] > 0, rows, xp.max(rows)), axis=2)
        high = xp.max(xp.where(members[..., None] > 0, rows, xp.min(rows)), axis=2)
        return (low + high) / 2, xp.sum(members, axis=2)

    def reference(self, sample, stream):
        return stream.uniform(sample.min(axis=0), sample.max(axis=0), sample.shape)


X, TRUTH = make_blobs(90, 3, centers=[[0, 0, 0], [15, 0, 0], [0, 15, 15]], random_state=0)
OPTIONS = {"metric": "chebyshev", "n_resamples": 4, "n_init": 3, "rng": 0}


def test_stability(tmp_path):
    ks.save(ks.stability(X, 3, **OPTIONS), tmp_path / "saved")
    fit = ks.load(tmp_path / "saved")
    assert (fit.backend, ks.ari(fit, TRUTH), fit.cluster_jaccard.min()) == ("portable", 1, 1)
    boxes = [X[fit.labels == j] for j in range(3)]
    assert_allclose(fit.centers, [(own.min(axis=0) + own.max(axis=0)) / 2 for own in boxes])
    assert_allclose(fit.inertia, cdist(X, fit.centers, "chebyshev").min(axis=1).sum())
    new = np.random.default_rng(0).uniform(-5, 20, (500, 3))
    assert_array_equal(fit.predict(new), cdist(new, fit.centers, "chebyshev").argmin(axis=1))
    assert ks.plot.pca(fit, X).get_title("left").startswith("Principal components, k = 3")


@pytest.mark.slow
def test_choose_k_and_seco():
    assert ks.choose_k(X, range(2, 6), **OPTIONS).k == 3
    assert ks.choose_k(np.random.default_rng(0).random((90, 3)), range(2, 6), **OPTIONS).k == 1
    assert ks.ari(ks.seco(X, 3, n_runs=20, metric="chebyshev", rng=0)[3], TRUTH) == 1


@pytest.mark.parametrize("backend", ["cpu", "dask"])
def test_a_backend_without_a_kernel_says_so(backend):
    with pytest.raises(ValueError, match=f"{backend} backend has no kernel for the metric 'cheb"):
        ks.stability(X, 3, backend=backend, **OPTIONS)
