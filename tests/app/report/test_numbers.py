"""The numbers in the figures, the report and its methods, against calculations of their own."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import chi2_contingency
from scipy.stats.contingency import association
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score, silhouette_samples

import kstable as ks

X = np.random.default_rng(0).normal(size=(80, 300))
X[:40, :10] += 3


def new():
    return Figure().add_subplot()


def shares(ax):
    labels = ax.get_xlabel(), ax.get_ylabel()
    return [float(re.fullmatch(r"PC \d \(([\d.]+)% of the variance\)", text)[1]) for text in labels]


def true_shares(table):
    return 100 * PCA(2, svd_solver="full").fit(table).explained_variance_ratio_


def page_of(result, tmp_path, **options):
    ks.report(result, tmp_path / "r.html", **options)
    text = re.sub(
        r"<(script|style).*?</\1>", "", (tmp_path / "r.html").read_text("utf-8"), flags=re.S
    )
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", text)).split())


def test_an_axis_gives_its_share_of_the_table_before_pca(tmp_path):
    ready = ks.prepare(X, pca=3)
    for table in (ready, ks.prepare(ks.prepare(X, pca=9), pca=3), ks.prepare(ready)):
        assert_allclose(
            shares(ks.plot.pca(ks.kmeans(table, 2), ax=new())), true_shares(X), atol=0.5
        )
    ks.save(ks.kmeans(ready, 2), tmp_path / "fit")
    ax = ks.plot.pca(ks.load(tmp_path / "fit"), ready.values, ax=new())
    assert_allclose(shares(ax), true_shares(X), atol=0.5)


def test_an_axis_says_so_where_the_components_were_changed():
    whitened = ks.prepare(ks.prepare(X, pca=3), scale="minmax")
    by_angle = ks.prepare(X, pca=3, metric="cosine")
    for table in (whitened, by_angle):
        label = ks.plot.pca(ks.kmeans(table, 2), ax=new()).get_xlabel()
        assert label.endswith("of the variance in 3 components)")


def test_a_small_cluster_s_extra_rows_in_a_sample_sway_no_figure():
    table = np.random.default_rng(0).normal(size=(40_000, 3)) * [3, 2, 1]
    table[:20, 2] += 40
    fit = ks.kmeans(table, 2, init=table[[0, 50]])
    assert_allclose(shares(ks.plot.pca(fit, max_rows=2000, ax=new())), true_shares(table), atol=2)
    drawn = ks.plot.centers(fit, ax=new()).collections[0].get_array()
    assert_allclose(
        drawn, (fit.centers - table.mean(axis=0)) / table.std(axis=0), rtol=0.03, atol=0.03
    )
    image = ks.plot.markers(fit, ax=new()).images[0].get_array()
    assert_allclose(
        image.max(), (table[:, 2].max() - table[:, 2].mean()) / table[:, 2].std(), rtol=0.05
    )


def test_the_tables_of_a_report(tmp_path):
    frame = pd.DataFrame(X[:, 8:14]).add_prefix("g")
    site = np.array([*"abc"])[(np.arange(80) // 11 + np.arange(80) % 2) % 3]
    fit = ks.stability(frame, 2, fraction=0.625, n_resamples=5, rng=0)
    page = page_of(fit, tmp_path, annotations={"site": site})
    for j in range(2):
        inside = fit.labels == j
        assert f"{inside.sum()} ({inside.mean():.0%}) {fit.cluster_jaccard[j]:.2f}" in page
        auc = roc_auc_score(inside, frame.g0)
        assert (
            f"{j} g0 {auc:.3f} {frame.g0[inside].mean():.3g} {frame.g0[~inside].mean():.3g} 100%"
            in page
        )
    counts = pd.crosstab(fit.labels, site)
    assert f"V = {association(counts):.2f}" in page
    assert f"p = {chi2_contingency(counts).pvalue:.2g}" in page
    assert f"(mean {silhouette_samples(frame, fit.labels).mean():.2f})" in page
    pairs = fit.consensus().matrix[np.triu_indices(80, 1)]
    assert f"(PAC {np.mean((pairs > 0.1) & (pairs <= 0.9)):.2f})" in page
    assert "5 subsamples of 50 of the 80 rows" in page


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_methods_give_what_was_done(tmp_path):
    ready = ks.prepare(np.abs(X[:12]), min_seen=0.125, top_variance=2000, pca=30)
    page = page_of(ks.kmeans(ready, 2, rng=0), tmp_path)
    assert (
        "at least 12.5% of the rows; the columns were replaced by 11 principal components." in page
    )
    assert f"NumPy {np.__version__}" in page
    assert "before it had converged" in page_of(ks.kmeans(X[:, 20:23], 6, max_iter=1), tmp_path)
    other = ks.seco(X[:, :3], 3, n_runs=40, top=0.025, rng=0).at(0.5, index="ari")[3]
    assert (
        "kept the best 20 by separation, and chose the one with the highest median adjusted"
        in page_of(other, tmp_path)
    )
    published = ks.choose_k(X[:, :3], [2, 3], rule="mckmeans", rng=0)
    assert "10 subsamples of 71 of the 80 rows" in page_of(published, tmp_path)


def test_figures_from_a_sample_of_the_rows_say_so(monkeypatch):
    from kstable.app.jobs import _explaining

    monkeypatch.setattr(_explaining, "_CELLS", 10_000)
    monkeypatch.setattr(_explaining, "_FEWEST_ROWS", 50)
    about = _explaining.Explanation(ks.kmeans(X, 2, rng=0), X)
    assert re.findall(r"random 50|\(\d+ rows\)", str(about.markers(2))) == [
        "random 50",
        *["(40 rows)"] * 2,
    ]
    assert "from 50 of 80 rows" in str(about.silhouette(2))
