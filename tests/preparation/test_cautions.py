"""Warnings that are due, and warnings that are not. Any other warning fails a test."""

import anndata
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

import kstable as ks

rng = np.random.default_rng(0)
COUNTS = rng.poisson(rng.lognormal(3, 2, 400) * rng.lognormal(0, 0.4, (24, 1))).astype(float)
CELLS = rng.poisson(rng.lognormal(-2, 1.3, 400) * rng.lognormal(0, 0.4, (200, 1))).astype(float)
SHARES = COUNTS / COUNTS.sum(axis=1, keepdims=True)
SCALED_CELLS = CELLS / CELLS.sum(axis=1, keepdims=True)
quiet_about_the_rest = pytest.mark.filterwarnings("ignore:column|the size factors")


@quiet_about_the_rest
@pytest.mark.parametrize(
    "X",
    [
        np.log2(COUNTS + 30),
        np.log2(COUNTS + 1).round(2),
        np.log10(SHARES * 1e6 + 1) * 2,
        csr_array(np.log1p(SCALED_CELLS * 1e4)),
        np.log1p(SCALED_CELLS * 100),
    ],
)
@pytest.mark.parametrize(
    "steps", [{"preset": "single-cell"}, {"preset": "microbiome"}, {"log1p": True}]
)
def test_logarithms_are_not_taken_twice_in_silence(X, steps):
    with pytest.warns(UserWarning, match="look like logarithms already"):
        ks.prepare(X, **steps)


@pytest.mark.parametrize("preset", ["rnaseq", "proteomics"])
def test_the_other_presets_and_an_earlier_preparation(preset):
    with pytest.warns(UserWarning, match="logarithms already.*--no-log"):
        ks.prepare(np.log2(COUNTS + 30), preset=preset)
    with pytest.warns(UserWarning, match="from an earlier preparation"):
        ks.prepare(ks.prepare(COUNTS + 30, normalize="total", log2=True), preset=preset)


@quiet_about_the_rest
@pytest.mark.parametrize(
    "X",
    [COUNTS, CELLS, SHARES, SHARES * 100, SHARES * 1e6, COUNTS * 1.37, SCALED_CELLS * 80],
)
def test_abundances_are_not_taken_for_logarithms(X):
    assert ks.prepare(X, preset="single-cell").values.shape[0] == len(X)


@quiet_about_the_rest
def test_a_file_that_says_so_names_its_counts(tmp_path):
    data = anndata.AnnData(np.log1p(CELLS[:, :15]) + 1, layers={"umis": CELLS[:, :15] + 1})
    data.uns["log1p"] = {"base": 2}
    data.write_h5ad(path := tmp_path / "t.h5ad")
    with pytest.warns(UserWarning, match=r"file says .* logarithms.*--layer umis"):
        ks.prepare(ks.read(path), preset="single-cell")
    assert ks.prepare(ks.read(path, layer="umis"), preset="single-cell").values.shape == (200, 15)


@pytest.mark.parametrize("scale", [(1, 5), (0, 1), (0, 10), (1, 7)])
def test_ratings_are_not_taken_for_counts(scale):
    rng = np.random.default_rng(0)
    shares = rng.uniform(0.1, 0.9, 130)
    ratings = scale[0] + rng.binomial(scale[1] - scale[0], shares, (300, 130))
    X = np.c_[ratings, rng.normal([172, 70], [20, 25], (300, 2)).clip(30).round()]
    assert ks.prepare(X, scale="zscore").values.shape == X.shape


@pytest.mark.parametrize("X", [COUNTS, CELLS, csr_array(CELLS)])
def test_counts_still_are(X):
    with pytest.warns(UserWarning, match="raw counts"):
        ks.prepare(X, scale="zscore")


def test_size_factors_where_every_gene_has_a_zero():
    X = COUNTS + 2
    X[np.arange(400) % 24, np.arange(400)] = 0
    ready = ks.prepare(X, normalize="median-ratio")
    assert "positive counts" in ready.notes[0]
    means = np.exp(np.log(np.where(X > 0, X, 1)).mean(axis=0))  # DESeq2's type="poscounts"
    factors = np.array(
        [np.exp(np.median(np.log(row / means, where=row > 0, out=row * 0)[row > 0])) for row in X]
    )
    assert_allclose(ready.values, X / (factors / np.exp(np.log(factors).mean()))[:, None])
    assert_allclose(ks.prepare(X[:3], like=ready).values, ready.values[:3])
    assert ks.prepare(X, preset="rnaseq").values.shape[0] == 24


def test_one_share_at_several_ranks_is_no_code_for_missing():
    X = np.random.default_rng(0).random((60, 8)) * 3
    X[7, 2:6] = 82.11693
    choice = ks.choose_k(X, [2, 3], n_resamples=2, rng=0)
    assert (choice.outliers.tolist(), "code for missing" in str(choice)) == ([7], False)
