"""preset="auto", on generated tables of each kind."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kstable as ks

pytestmark = pytest.mark.filterwarnings("ignore:it is unclear which way")


def rates(rng, n, d, level):
    groups = rng.lognormal(0, 0.6, (3, d))[np.arange(n) % 3]
    return rng.lognormal(level, 2, d) * groups * rng.uniform(1, 3, (n, 1))


def named(X, pattern):
    return pd.DataFrame(X, columns=[pattern.format(c) for c in range(X.shape[1])])


def with_gaps(rng, X):
    return np.where(rng.random(X.shape) < 0.1, np.nan, X)


def shares(rng, n, d):
    return np.clip(rng.beta(0.4, 0.4, d) + rng.normal(0, 0.05, (n, d)), 0.01, 0.99)


def unit_rows(X):
    return X / np.linalg.norm(X, axis=1, keepdims=True)


OF_FEATURES = {
    "raw counts of bulk RNA": lambda rng: rng.poisson(rates(rng, 12, 2500, 4)),
    "raw counts of single cells": lambda rng: rng.poisson(rates(rng, 150, 900, -3)),
    "estimated counts of bulk RNA": lambda rng: named(
        rng.poisson(rates(rng, 12, 2500, 4)) * rng.uniform(0.9, 1, (12, 2500)), "ENSG{:011}"
    ),
    "logs already": lambda rng: np.log2(rates(rng, 12, 2500, 5) + 1),
    "normalised abundances": lambda rng: named(rates(rng, 12, 600, -2), "ENSG{:011}"),
    "shares of methylation": lambda rng: named(with_gaps(rng, shares(rng, 12, 400)), "cg{:08}"),
    "abundances of taxa": lambda rng: named(rng.poisson(rates(rng, 30, 90, 0)), "ASV_{}"),
    "protein intensities": lambda rng: named(with_gaps(rng, rates(rng, 9, 300, 15)), "Q9{:04}"),
    "genotypes": lambda rng: named(rng.integers(3, size=(30, 80)), "rs10{}"),
}
OF_MEASUREMENTS = {
    "embeddings": lambda rng: unit_rows(rng.normal(size=(700, 96))),
    "measurements in different units": lambda rng: rng.normal(
        [5, 900, 0.1], [1, 90, 0.01], (700, 3)
    ),
    "measurements on one scale": lambda rng: rng.normal(size=(700, 30)),
    "ratings": lambda rng: rng.integers(1, 6, (700, 25)),
    "numbers and categories": lambda rng: pd.DataFrame(
        {"age": rng.normal(50, 9, 90), **{name: rng.choice([*"xyz"], 90) for name in "abc"}}
    ),
}


def turned(X):
    return X.T.rename(columns="s{}".format) if isinstance(X, pd.DataFrame) else X.T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [*OF_FEATURES, *OF_MEASUREMENTS])
def test_each_kind_is_known_whichever_way_it_lies(kind, seed):
    X = (OF_FEATURES | OF_MEASUREMENTS)[kind](np.random.default_rng(seed))
    for given in [X, turned(X)] if kind in OF_FEATURES else [X]:
        ready = ks.prepare(given, preset="auto")
        assert f"Took the values for {kind}:" in repr(ready)
        assert ready.values.shape[0] == X.shape[0]


@pytest.mark.parametrize("name", ["1:{}:A:G", "chrX_{}_AT_A", "SNP{}"])
def test_variants_are_known_by_their_places(name):
    G = named(np.random.default_rng(0).integers(3, size=(30, 80)), name)
    ready = ks.prepare(turned(G), preset="auto")
    assert (ready.values.shape, ready.metric) == ((30, 80), "asd")


@pytest.mark.parametrize("code", [-1, 9])
def test_a_code_for_no_call_is_never_taken_for_a_dose(code):
    G = np.random.default_rng(0).choice([0, 1, 2, code], (30, 300), p=[0.4, 0.3, 0.27, 0.03])
    with pytest.warns(UserWarning, match="genotypes with a code for no call"):
        ready = ks.prepare(G, preset="auto")
    assert ready.metric == "matching"
    assert f"0, 1, 2 or {code}, which counts as a fourth genotype" in repr(ready)


def test_bacteria_are_known_by_their_names():
    genera = ["Bacteroides", "Prevotella", "Blautia", "Streptococcus", "Bifidobacterium"]
    counts = np.random.default_rng(0).poisson(20, (12, 40))
    names = [f"{genus} sp{number}" for genus in genera for number in range(8)]
    ready = ks.prepare(turned(pd.DataFrame(counts, columns=names)), preset="auto")
    assert ready.values.shape == (12, 40)
    assert "abundances of taxa" in repr(ready)


@pytest.mark.parametrize(
    ("columns", "n_rows"), [([f"liver_{c}" for c in range(12)], 12), (range(400, 412), 1500)]
)
def test_centred_rows_are_genes_unless_they_are_curves(columns, n_rows):
    X = np.random.default_rng(0).normal(size=(1500, 12))
    rows = [f"spot {row}" for row in range(1500)]
    frame = pd.DataFrame(X - X.mean(axis=1, keepdims=True), rows, [*map(str, columns)])
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert ks.prepare(frame, preset="auto").values.shape[0] == n_rows
    assert "each have a mean of 0" in str(caught[0].message)


def test_a_small_panel_of_genes_is_not_clustered_without_a_word():
    counts = np.random.default_rng(0).poisson(rates(np.random.default_rng(1), 12, 150, 4))
    with warnings.catch_warnings(record=True, action="always") as caught:
        ks.prepare(counts.T, preset="auto")
    assert "unclear which way the table lies" in str(caught[0].message)


def test_it_equals_the_preset_and_replays_on_a_table_that_lies_the_same_way():
    counts = turned(
        named(OF_FEATURES["raw counts of bulk RNA"](np.random.default_rng(0)), "gene{}")
    )
    ready = ks.prepare(counts, preset="auto", top_variance=50)
    assert_allclose(ready.values, ks.prepare(counts.T, preset="rnaseq", top_variance=50).values)
    assert_allclose(ks.prepare(counts.iloc[:, :4], like=ready).values, ready.values[:4])


def test_ids_years_and_classes_are_not_clustered():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"patient_id": range(50), "height_cm": rng.normal(170, 9, 50)})
    frame = frame.assign(weight_kg=rng.normal(70, 9, 50), year=rng.integers(2001, 2009, 50))
    frame = frame.assign(label=rng.integers(2, size=50), site="north")
    ready = ks.prepare(frame, preset="auto")
    assert ready.column_names == ["height_cm", "weight_kg"]
    assert_allclose(ready.values.std(axis=0), 1)


def test_unclear_evidence_is_a_warning_with_the_other_options():
    X = np.random.default_rng(0).normal(0, [1, 3, 2], (50, 3))
    with pytest.warns(
        UserWarning, match="could be measurements in different units.*scale='zscore'"
    ):
        assert_allclose(ks.prepare(X, preset="auto").values, X)
