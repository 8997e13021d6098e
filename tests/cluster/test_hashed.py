"""Sparse tables whose columns are mostly empty."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from sklearn.cluster import KMeans
from sklearn.feature_extraction.text import HashingVectorizer

import kstable as ks
from tests.support import peak_bytes


def documents(width):
    rng = np.random.default_rng(0)
    words = (rng.integers(300, size=40) + i % 4 * 100 for i in range(400))
    return HashingVectorizer(n_features=width).transform(
        " ".join(f"w{w}" for w in row) for row in words
    )


def test_they_take_no_more_memory_than_in_scikit_learn():
    X = documents(2**20)
    theirs = peak_bytes(lambda: KMeans(4, random_state=0).fit(X))[1]
    assert peak_bytes(lambda: ks.kmeans(X, 4, rng=0).predict(X))[1] < 0.6 * theirs
    assert peak_bytes(lambda: ks.kmeans(X, 4, metric="cosine", rng=0))[1] < 0.6 * theirs
    assert peak_bytes(lambda: ks.KMeans(4, random_state=0).fit(X))[1] < 1.01 * theirs


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_results_are_those_of_the_dense_table(metric):
    X = documents(2**12)
    dense = X.toarray()
    init = np.random.default_rng(0).normal(size=(4, 2**12)) * (np.arange(2**12) % 50 == 0) / 99
    for options in ({"rng": 0}, {"init": init + dense[:4]}):
        fit, expected = (ks.kmeans(rows, 4, metric=metric, **options) for rows in (X, dense))
        assert_array_equal(fit.labels, expected.labels)
        assert_allclose(fit.centers, expected.centers, atol=1e-14)
        assert_allclose(fit.inertia, expected.inertia)
    new = csr_array(np.roll(dense[:50], 1, axis=1) + dense[:50])
    assert_array_equal(fit.predict(new), expected.predict(new.toarray()))


def test_a_bad_cell_is_named_by_its_own_column():
    X = csr_array(([1.0, np.nan], [5, 900], [0, 1, 2]), (2, 1000))
    with pytest.raises(ValueError, match="NaN at row 1, column 900"):
        ks.kmeans(X, 2)
