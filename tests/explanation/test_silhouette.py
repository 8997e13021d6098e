import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import silhouette_samples
from sklearn.metrics.pairwise import nan_euclidean_distances

import kstable as ks
from kstable.explanation._silhouette import mean_widths
from kstable.testing._kinds import with_gaps
from tests import support

RNG = np.random.default_rng(0)
LABELS = np.append(RNG.integers(4, size=699), 9)  # one row is alone
X = RNG.normal(size=(700, 8)) + LABELS[:, None] * np.arange(8) / 5
CODES = (X > 0.5) * 1 + (X > 2)


@pytest.mark.parametrize(
    ("data", "metric", "plain", "theirs"),
    [
        (X, None, X, "euclidean"),
        (X + 1e7, None, X, "euclidean"),
        (np.tile(X, 100), None, X, "euclidean"),
        (sparse.csr_matrix(X * (X > 1)), None, X * (X > 1), "euclidean"),
        (CODES[:, :2], None, CODES[:, :2], "minkowski"),
        (X, "cosine", X, "cosine"),
        (X, "correlation", X, "correlation"),
        (CODES, "matching", CODES, "hamming"),
        (CODES, "asd", CODES, "cityblock"),
        (gappy := with_gaps(X, 0.05), None, nan_euclidean_distances(gappy), "precomputed"),
    ],
)
def test_values_are_scikit_learn_s(data, metric, plain, theirs):
    found, expected = (
        ks.silhouette(data, LABELS, metric=metric),
        silhouette_samples(plain, LABELS, metric=theirs),
    )
    assert_allclose(found.values, expected, atol=1e-8)
    assert_allclose(found.cluster_means, pd.Series(expected).groupby(LABELS).mean(), atol=1e-8)
    assert_allclose([found.mean, found.error], [expected.mean(), 0], atol=1e-8)


def test_a_result_brings_its_metric():
    fit = ks.kmeans(X, 3, metric="cosine", rng=0)
    assert_allclose(
        ks.silhouette(X, fit).values, silhouette_samples(X, fit.labels, metric="cosine")
    )


def test_a_sample_has_exact_values_an_honest_error_and_bounded_memory():
    labels = np.append(RNG.integers(3, size=7990), [3] * 10)
    rows = RNG.normal(size=(8000, 3)) + labels[:, None]
    whole, peak = support.peak_bytes(lambda: ks.silhouette(rows, labels))
    assert peak < 8000**2 / 8
    samples = [ks.silhouette(rows, labels, max_rows=100, rng=seed) for seed in range(20)]
    known = ~np.isnan(samples[0].values)
    assert 1000 <= known.sum() < 1100
    assert_allclose(samples[0].values[known], whole.values[known], atol=1e-9)
    assert 0.5 < np.std([(own.mean - whole.mean) / own.error for own in samples]) < 1.6
    assert f"from {known.sum()} of 8000 rows" in str(samples[0])


def test_partitions_that_share_passes_each_get_their_own_mean():
    """They have more clusters in all than one pass takes."""
    partitions = [np.random.default_rng(k).permutation(700) % k for k in (2, 1, 120, 7, 90, 3)]
    found = mean_widths(
        squareform(pdist(X)), partitions, lambda work, n: [work(slice(300)), work(slice(300, n))]
    )
    expected = [silhouette_samples(X, codes).mean() if codes.any() else 0 for codes in partitions]
    assert_allclose(found, expected)
