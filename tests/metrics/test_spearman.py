import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata, spearmanr

import kstable as ks

X = np.random.default_rng(0).poisson(4, (200, 12)) + 0.0


def test_it_is_correlation_on_mean_ranks(backend):
    fit = ks.kmeans(X, 4, metric="spearman", rng=0, backend=backend)
    assert_array_equal(
        fit.labels, ks.kmeans(rankdata(X, axis=1), 4, metric="correlation", rng=0).labels
    )
    assert_array_equal(fit.predict(np.exp(X)), fit.labels)
    assert_array_equal(ks.kmeans(X, 4, metric="spearman", init=fit.centers).labels, fit.labels)


def test_the_distance_between_two_rows_is_scipy_s():
    model = ks.KMeans(2, metric="spearman", init=X[:2] ** 3).fit(X[:2])
    assert_allclose(
        model.transform(X)[:, 0], [1 - spearmanr(row, X[0])[0] for row in X], atol=1e-12
    )


def test_a_row_of_one_value_is_refused():
    with pytest.raises(ValueError, match="one value throughout in row 1"):
        ks.kmeans([[1, 2, 3], [5, 5, 5], [3, 1, 2]], 2, metric="spearman")
