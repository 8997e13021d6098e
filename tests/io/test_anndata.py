"""AnnData objects as input, and `annotate`."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import kstable as ks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:(anndata|zarr)")
TRUTH = np.arange(60) % 3


def cells(layout=sparse.csr_matrix):
    rng = np.random.default_rng(0)
    X = rng.poisson(1 + 20 * np.eye(3, 8)[TRUTH]).astype(np.float32)
    obs = pd.DataFrame({"kind": pd.Categorical([*"abc"] * 20)}, [f"c{i}" for i in range(60)])
    obsm = {"X_pca": X[:, :3] + 0.5, "X_umap": rng.normal(size=(60, 2))}
    var = pd.DataFrame(index=[f"g{c}" for c in range(8)])
    return anndata.AnnData(layout(X), obs, var, obsm=obsm, layers={"twice": layout(2 * X)})


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("way", ["in memory", "view", "backed", "zarr"])
def test_its_x_is_clustered_with_its_names(way, layout, tmp_path):
    given = cells(layout)
    if way == "view":
        given = given[:, :6]
    elif way == "backed":
        given.write_h5ad(tmp_path / "a.h5ad")
        given = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    elif way == "zarr":
        given.write_zarr(tmp_path / "a.zarr")
        given = ks.read(tmp_path / "a.zarr")
        assert given.row_names[:2] == ["c0", "c1"]
    fit = ks.kmeans(given, 3, rng=0)
    assert ks.ari(fit, TRUTH) == 1
    assert_array_equal(fit.predict(given), fit.labels)
    assert {*ks.markers(given, fit).top(1)["column"]} == {"g0", "g1", "g2"}
    assert_allclose(ks.associations(fit, given).table["effect"], [1])


def test_every_function_takes_it_and_leaves_it_be(tmp_path):
    given = cells()
    choice = ks.choose_k(given, [2, 3, 4], n_resamples=2, rng=0)
    models = ks.KMeans(3, random_state=0), ks.StableKMeans([2, 3], n_resamples=2, random_state=0)
    fits = [
        choice,
        ks.seco(given, [3], n_runs=20, rng=0)[3],
        *(m.fit(given).labels_ for m in models),
    ]
    assert [ks.ari(fit, TRUTH) for fit in fits] == [1] * 4
    assert ks.kmodes(given, 2, rng=0).labels.shape == ks.KModes(2).fit(given).labels_.shape
    assert ks.silhouette(given, choice).mean == ks.silhouette(given.X, choice).mean
    assert ks.prepare(given, normalize="total", log1p=True, pca=2).row_names[0] == "c0"
    ks.report(choice, tmp_path / "report.html")
    assert "3 clusters in 60 cells" in (tmp_path / "report.html").read_text("utf-8")
    assert_array_equal(given.X.toarray(), cells().X.toarray())
    assert ([*given.obs], given.uns) == (["kind"], {})


def test_the_markers_of_an_embedding_are_genes():
    assert_array_equal(ks.read(cells(), layer="twice").values.toarray(), 2 * cells().X.toarray())
    embedding = ks.read(cells(), layer="X_pca")
    found = ks.markers(embedding, ks.kmeans(embedding, 3, rng=0))
    assert (embedding.values.shape, {*found.top(1)["column"]}) == ((60, 3), {"g0", "g1", "g2"})
    with pytest.raises(ValueError, match="one of X, twice, X_pca, X_umap"):
        ks.read(cells(), layer="counts")


def test_annotate_matches_rows_by_name_and_can_be_saved(tmp_path):
    whole = cells()
    choice = ks.choose_k(whole[:9:-1], [2, 3, 4], n_resamples=2, rng=0)
    ks.annotate(whole, choice)
    whole.write_h5ad(tmp_path / "a.h5ad")
    again = anndata.read_h5ad(tmp_path / "a.h5ad")
    assert again.obs["kstable"].cat.categories.tolist() == ["0", "1", "2"]
    assert again.obs["kstable"].cat.codes.tolist() == [-1] * 10 + choice.labels[::-1].tolist()
    assert_array_equal(again.obs["kstable_confidence"][:9:-1], choice.row_confidence)
    assert {f"kstable_k{k}" for k in choice.levels} < {*again.obs}
    assert again.uns["kstable"]["params"]["k"] == 3
    ks.annotate(whole, ks.kmeans(whole.X, 2, rng=0))
    assert [*whole.obs] == ["kind", "kstable"]


def test_annotate_writes_nothing_for_other_rows():
    some = cells()[:30].copy()
    for fit in (ks.kmeans(cells(), 2), ks.kmeans(cells().X, 2)):
        with pytest.raises(ValueError, match=r"lacks 30|60 rows and adata 30"):
            ks.annotate(some, fit)
    assert ([*some.obs], some.uns) == (["kind"], {})
