"""Other libraries' clusterers, and the consensus."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import DBSCAN, AgglomerativeClustering
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import kstable as ks
from kstable.app.cli._main import main

X, TRUTH = make_blobs(90, 3, centers=[[0, 0, 0], [9, 0, 0], [0, 9, 9]], random_state=0)


@pytest.mark.parametrize(
    "method",
    [
        AgglomerativeClustering(),
        GaussianMixture,
        make_pipeline(StandardScaler(), GaussianMixture()),
    ],
)
def test_a_clusterer_is_judged_and_repeats(method):
    choice = ks.choose_k(X, range(2, 6), method=method, n_resamples=4, rng=0)
    assert (choice.k, ks.ari(choice, TRUTH), choice.cluster_jaccard.min()) == (3, 1, 1)
    assert_allclose(choice.centers, [X[choice.labels == j].mean(axis=0) for j in range(3)])
    again = ks.choose_k(X, range(2, 6), method=method, n_resamples=4, rng=0)
    assert_array_equal(again.table, choice.table)
    if isinstance(method, AgglomerativeClustering):
        assert method.n_clusters == 2
        with pytest.raises(ValueError, match="ward linkage"):
            choice.predict(X)
    else:
        assert_array_equal(choice.predict(X), choice.labels)


def test_its_own_labels_are_kept_though_another_centre_is_nearer():
    moons, truth = make_moons(300, noise=0.04, random_state=0)
    fit = ks.stability(moons, 5, method=DBSCAN(0.3), rng=0)
    assert (fit.k, ks.ari(fit, truth), fit.cluster_jaccard.min()) == (2, 1, 1)
    with pytest.raises(ValueError, match="DBSCAN takes no number of clusters"):
        ks.choose_k(moons, method=DBSCAN())
    with pytest.raises(TypeError, match="method must be"):
        ks.stability(moons, 2, method="ward")


def test_a_function_is_compared_on_shared_rows(tmp_path):
    seen = []

    def ward(rows, k):
        labels = AgglomerativeClustering(k).fit_predict(rows)
        seen.append(pd.Series(labels, rows.index).reindex(range(90)))
        return [f"c{own}" for own in labels]

    fit = ks.stability(pd.DataFrame(X), 5, method=ward, n_resamples=6, index="ari", rng=0)
    a, b = pd.concat(seen[1:3], axis=1).dropna().T.to_numpy()
    assert_allclose(fit.agreement[0], adjusted_rand_score(a, b))
    labels = np.array(seen[1:])
    with np.errstate(invalid="ignore"):
        both = np.isfinite(labels[:, None] + labels[..., None]).sum(axis=0)
        expected = (labels[:, None] == labels[..., None]).sum(axis=0) / both
    ks.save(fit, tmp_path / "saved")
    assert_allclose((found := ks.load(tmp_path / "saved").consensus()).matrix, expected)
    pairs = expected[np.triu_indices(90, 1)]
    assert_allclose(found.pac, np.mean(((pairs > 0.1) & (pairs <= 0.9))[pairs == pairs]))


def test_the_table_has_pac_and_the_silhouette():
    choice = ks.choose_k(X, range(2, 6), rng=0)
    fits = [choice.at(k) for k in range(2, 6)]
    assert_allclose(choice.table["silhouette"], [silhouette_score(X, fit.labels) for fit in fits])
    assert_allclose(choice.table["pac"], [fit.consensus().pac for fit in fits])
    assert_array_equal(choice.consensus(), TRUTH[:, None] == TRUTH)
    assert choice.table["pac"][1] == 0 < choice.table["pac"][3]


def test_a_large_table_s_consensus_is_of_a_stated_sample():
    rows, truth = make_blobs(5000, centers=[[0, 0], [20, 0]], random_state=0)
    found = ks.stability(rows, 2, n_resamples=2, rng=0).consensus()
    assert "a random 2000 of the 5000 rows" in str(found)
    assert_array_equal(found.matrix, truth[found.rows, None] == truth[found.rows])


def test_on_the_command_line(tmp_path, capsys):
    np.save(path := tmp_path / "X.npy", X)
    assert (
        main(["stability", str(path), "-k", "3", "--method", "ward", "--out", str(tmp_path)]) == 0
    )
    assert "by hierarchical clustering with ward linkage" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "consensus.csv", index_col=0).shape == (90, 90)
