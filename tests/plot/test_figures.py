import gc
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA

import kstable as ks

rng = np.random.default_rng(0)
X = rng.normal(size=(150, 4)) + 4 * np.eye(4)[np.arange(150) % 3]
FRAME = pd.DataFrame(X, columns=["a", "$b^", "c", "d"])


@pytest.fixture(scope="module")
def choice():
    return ks.choose_k(FRAME, range(2, 6), n_resamples=6, n_init=2, rng=0)


@pytest.fixture(scope="module")
def seco():
    return ks.seco(X, range(2, 6), n_runs=30, rng=0)


def new():
    return Figure(layout="constrained").add_subplot()


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def points(ax, fit):
    """Each row's place in a figure that shows them all."""
    found = np.empty((len(fit.labels), 2))
    for j in range(len(fit.centers)):
        found[fit.labels == j] = lines(ax)[f"_cluster {j}"].get_xydata()
    return found


def test_every_figure_returns_what_it_is_given_and_renders(choice, seco):
    for name in ks.plot.__all__:
        figure, result = Figure(), seco if name == "seco_map" else choice
        key, target = ("fig", figure) if name == "evidence" else ("ax", figure.add_subplot())
        assert getattr(ks.plot, name)(result, **{key: target}) is target
        figure.draw_without_rendering()


@pytest.mark.parametrize("width", [4, 600])
def test_principal_components_are_scikit_learn_s(width):
    table = X @ np.random.default_rng(1).normal(size=(4, width))
    fit, oracle = ks.kmeans(table, 3, rng=0), PCA(2, svd_solver="full").fit(table)
    ax = ks.plot.pca(fit, ax=new())
    assert_allclose(np.abs(points(ax, fit)), np.abs(oracle.transform(table)), atol=1e-7)
    assert f"{oracle.explained_variance_ratio_[0]:.0%}" in ax.get_xlabel()


def test_sammon_s_stress_is_the_stated_one_and_under_pca_s(choice):
    def stress(places):
        return ((pdist(X) - pdist(places)) ** 2 / pdist(X)).sum() / pdist(X).sum()

    ax = ks.plot.sammon(choice, ax=new())
    assert f"stress {stress(points(ax, choice)):.3f}" in ax.get_title("left")
    assert stress(points(ax, choice)) < 0.8 * stress(PCA(2).fit_transform(X))
    discs = ks.plot.sammon_centers(choice, ax=new()).collections[0].get_offsets()
    assert_allclose(pdist(discs), pdist(choice.centers), rtol=1e-3)  # three points lie in a plane


def test_genotypes_keep_their_allele_sharing_distances():
    G = np.array([[0, 0, 0, 0], [2, 2, 0, 0], [1, 0, 2, 1]])
    fit = ks.kmodes(G, 3, metric="asd", rng=0)
    places = points(ks.plot.sammon(fit, G, ax=new()), fit)
    assert_allclose(pdist(places), pdist(G, "cityblock") / 4, rtol=1e-3)


def test_two_columns_with_unsure_rows_ringed(choice):
    fit = choice.at(5)
    ax = ks.plot.columns(fit, "$b^", 3, ax=new())
    assert_array_equal(points(ax, fit), X[:, [1, 3]])
    assert_array_equal(lines(ax)["_unsure"].get_xydata(), X[fit.row_confidence < 0.8][:, [1, 3]])
    ax.figure.draw_without_rendering()  # the name is not parsed as mathematics
    with pytest.raises(ValueError, match="x = 'z' is none of the 4 columns"):
        ks.plot.columns(fit, "z", ax=new())


def test_a_cluster_keeps_its_colour_across_figures_and_k(choice):
    def colours(k):
        dots = lines(ks.plot.pca(choice.at(k), ax=new()))
        bars = ks.plot.stability(choice.at(k), ax=new()).patches
        assert_array_equal([bar.get_height() for bar in bars], choice.at(k).cluster_jaccard)
        found = [to_hex(bar.get_facecolor()) for bar in bars]
        assert found == [dots[f"_cluster {j}"].get_color() for j in range(k)]
        assert len({*found}) == k
        return np.array(found)[choice.at(k).labels]

    assert np.mean(colours(3) == colours(4)) > 0.8


def test_the_heat_map_holds_the_centres(choice):
    ax = ks.plot.centers(choice, ax=new())
    assert [label.get_text() for label in ax.get_xticklabels()] == list(FRAME)
    assert_allclose(ax.collections[0].get_array(), (choice.centers - X.mean(0)) / X.std(0))


def test_the_map_and_the_tree(seco):
    ax = ks.plot.seco_map(seco, 0.5, ax=new())
    for line, own in zip(ax.lines, seco.at(0.5).values(), strict=True):
        assert_array_equal(line.get_ydata(), own.concordances)
    ribbons = ks.plot.tree(seco, ax=new()).collections[0].get_paths()
    widths = [path.vertices[-2, 1] - path.vertices[0, 1] for path in ribbons]
    assert_allclose(sorted(widths), sorted(flow.rows / 150 for flow in seco.tree()))


def test_thirty_numbers_do_not_collide_and_a_rare_cluster_is_shown():
    table = np.random.default_rng(0).normal(size=(60_000, 3))
    table[:3] += 12
    fit = ks.kmeans(table, 30, init=table[2:32], algorithm="lloyd", max_iter=3)
    ax = ks.plot.pca(fit, max_rows=3000, ax=new())
    ax.figure.draw_without_rendering()
    assert len(lines(ax)["_cluster 0"].get_xdata()) == 3
    middles = [text.get_bbox_patch().get_window_extent().corners().mean(0) for text in ax.texts]
    assert len(middles) == 30
    assert min(np.linalg.norm(a - b) for a, b in combinations(middles, 2)) > 18


def test_a_result_without_its_table_says_so(choice):
    table = X.copy()
    fit = ks.kmeans(table, 2)
    del table
    gc.collect()
    for result in (fit, pickle.loads(pickle.dumps(choice))):
        with pytest.raises(ValueError, match="pass it as data="):
            ks.plot.pca(result, ax=new())
    with pytest.raises(ValueError, match=r"data has shape \(5, 4\)"):
        ks.plot.pca(fit, X[:5], ax=new())
    with pytest.raises(TypeError, match="needs the result of choose_k"):
        ks.plot.evidence(fit)


def test_a_far_k_in_the_evidence_has_its_label():
    X, _ = ks.datasets.microarray(120, 5, 3, rng=0)
    choice = ks.choose_k(X, [*range(2, 13), 18], n_resamples=2, n_init=2, rng=0)
    figure = ks.plot.evidence(choice, fig=Figure())
    assert {ax.get_xticks()[-1] for ax in figure.axes} == {18}
