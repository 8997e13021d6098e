import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import kstable as ks
from tests import support

RNG = np.random.default_rng(0)
LABELS = RNG.integers(3, size=300)


def test_large_counts_get_the_usual_tests_and_holm_s_correction():
    known = pd.DataFrame({"batch": RNG.integers(4, size=300), "age": RNG.normal(LABELS / 3)})
    found = ks.associations(LABELS, known.assign(id=[f"s{i}" for i in range(300)], site="here"))
    table = pd.DataFrame(found.table).set_index("annotation")
    crossed = pd.crosstab(LABELS, known.batch)
    test = stats.kruskal(*(known.age[j == LABELS] for j in range(3)))
    assert_allclose(
        table.p_raw[["age", "batch"]], [test.pvalue, stats.chi2_contingency(crossed)[1]]
    )
    assert_allclose(table.p_value, np.minimum(table.p_raw * [2, 1], 1))
    assert_allclose(
        table.effect, [(test.statistic / 299) ** 0.5, ks.cramers_v(LABELS, known.batch)]
    )
    assert_array_equal(found.cross_tables["batch"], crossed)
    assert found.cross_tables["age"].counts.sum(axis=0).tolist() == [75] * 4
    assert "Not tested, as constant or as names: id, site." in str(found)


@pytest.mark.slow
def test_small_counts_get_r_s_permutation_test(tmp_path):
    labels, level = np.arange(9) // 3, np.array([*"aabbbccca"])
    (expected,) = support.r(
        "set.seed(0); cat(chisq.test(t, simulate.p.value = TRUE, B = 50000)$p.value)",
        tmp_path,
        t=pd.crosstab(labels, level).to_numpy(),
    )
    assert_allclose(ks.associations(labels, level).table["p_value"], expected, rtol=0.2)
    # Of the 1680 ways to share out nine ranks, six part them as fully.
    found = ks.associations(labels, {"dose": np.arange(9) / 7}).table["p_value"]
    assert_allclose(found, 6 / 1680, rtol=0.4)


def test_rare_levels_and_tiny_clusters_raise_no_false_alarms():
    labels, rng = np.repeat([0, 1, 2], [2, 3, 55]), np.random.default_rng(1)
    rare = (rng.choice([*"abcd"], 60, p=[0.91, 0.03, 0.03, 0.03]) for _ in range(300))
    mostly_0 = (rng.random(60) * (rng.random(60) < 0.12) for _ in range(300))
    for columns in (rare, mostly_0):
        table = ks.associations(labels, dict(enumerate(columns))).table
        assert np.mean(table["p_raw"] <= 0.02) <= 0.04


def test_gaps_and_numbers_as_text():
    found = ks.associations([0, 0, 0, 1, 1, 1], {"age": ["1.5", "NA", "2", "7", "8.5", ""]})
    assert found.table[["measure", "n"]].tolist() == [("eta", 4)]
    with pytest.raises(ValueError, match="6 labels, but 2 of age"):
        ks.associations([0, 0, 0, 1, 1, 1], {"age": [1, 2]})


def test_clusters_that_follow_depth_gaps_or_the_batch_are_warned_of():
    deep = np.arange(60) % 2
    counts = RNG.poisson(RNG.lognormal(2, 1, 40) * (1 + 4 * deep[:, None]))
    assert "follow the rows' total counts" in str(ks.associations(ks.kmeans(counts, 2, rng=0)))
    ready = ks.prepare(counts, normalize="total", log1p=True, pca=3)
    assert "follow the rows' total counts" in str(ks.associations(deep, ready))
    assert not ks.associations(np.arange(60) // 30, data=counts).warnings
    gappy = np.where(
        RNG.random((60, 40)) < 0.05 + 0.4 * deep[:, None], np.nan, RNG.normal(size=(60, 40))
    )
    assert "shares of missing values" in ks.associations(deep, data=gappy).warnings[0]
    found = ks.associations(deep, {"Batch": deep, "diagnosis": deep})
    assert found.warnings == (
        "The clusters largely follow Batch (Cramér's V 1.00), so they may be technical.",
    )
