"""MCA, Cramér's V and ARI, against brute force, SciPy, scikit-learn and R's clue."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.stats.contingency import association, crosstab
from sklearn.metrics import adjusted_rand_score

import kstable as ks
from tests import support

INDICES = {"mca": ks.mca, "cramers_v": ks.cramers_v, "ari": ks.ari}
PAIRS = st.lists(st.tuples(st.integers(0, 4), st.sampled_from([-7, 0, 3, 900])), min_size=1)


@settings(max_examples=200)
@given(PAIRS)
def test_against_independent_code(pairs):
    a, b = np.array(pairs).T
    table = crosstab(a, b).count
    square = np.pad(table, [(0, 5 - size) for size in table.shape])
    assert ks.mca(a, b) == max(square[range(5), p].sum() for p in permutations(range(5))) / len(a)
    assert ks.ari(a, b) == pytest.approx(adjusted_rand_score(a, b), abs=1e-14)
    expected = association(table) if min(table.shape) > 1 else table.shape == (1, 1)
    assert ks.cramers_v(a, b) == pytest.approx(float(expected), abs=1e-12)
    matched = ks.match_labels(a, b)
    assert (np.mean(matched == b), ks.ari(matched, a)) == (ks.mca(a, b), 1)


@pytest.mark.slow
def test_against_r_s_clue(tmp_path):
    rng = np.random.default_rng(0)
    a = rng.integers(6, size=300)
    b = np.where(rng.random(300) < 0.5, a % 4, rng.integers(4, size=300))
    code = """library(clue); p <- lapply(1:2, function(i) as.cl_partition(L[, i] + 1))
        for (m in c('diag', 'cRand')) cat(cl_agreement(p[[1]], p[[2]], method = m), '')"""
    printed = support.r(code, tmp_path, L=np.column_stack([a, b]))
    assert_allclose([ks.mca(a, b), ks.ari(a, b)], printed, rtol=1e-13)


def test_counts_do_not_overflow():
    a = np.arange(100_000) % 2
    assert ks.ari(a, np.where(np.arange(100_000) < 10_000, 1 - a, a)) == pytest.approx(0.640, 1e-4)


def test_full_agreement_is_exactly_one():
    for labels in (
        [0] * 4 + [1] * 4,
        np.random.default_rng(0).integers(7, size=999),
        [3],
        range(9),
    ):
        assert [index(labels, labels) for index in INDICES.values()] == [1, 1, 1]


def test_very_many_clusters_need_no_dense_table():
    rng = np.random.default_rng(0)
    a = rng.integers(2500, size=9000)
    b = np.where(rng.random(9000) < 0.5, a, rng.integers(2300, size=9000))
    table = crosstab(a, b).count
    assert ks.mca(a, b) == table[linear_sum_assignment(table, maximize=True)].sum() / 9000
    assert_allclose(ks.cramers_v(a, b), association(table))
    assert_allclose(ks.pairwise_agreement([a, b])[0, 1], adjusted_rand_score(a, b))
    singletons = np.arange(12_000)
    found, peak = support.peak_bytes(lambda: ks.mca(singletons, singletons // 2))
    assert (found, peak < 50e6) == (0.5, True)


@pytest.mark.parametrize(
    "labels",
    [
        list("xxyyz"),
        [1, 1, "1", "1", 2.5],
        pd.Series(list("xxyyz"), dtype="category"),
        pd.Series([10**15, 10**15, -1, -1, 0], index=list("abcde")),
        np.array([b"x", b"x", b"y", b"y", b"z"]),
        np.array([0.5, 0.5, -3, -3, np.inf]),
    ],
)
def test_labels_of_any_kind(labels):
    assert ks.ari(labels, [0, 0, 1, 1, 2]) == 1
    assert list(ks.match_labels([2, 2, 0, 0, 1], labels)) == list(labels)


@pytest.mark.slow
def test_matched_labels_come_back_in_their_library():
    torch = support.module("torch")
    assert torch.equal(ks.match_labels(torch.tensor([1, 1, 0]), [5, 5, 9]), torch.tensor([5, 5, 9]))


@pytest.mark.parametrize(
    ("a", "message"),
    [
        ([0, 1], "a has 2 labels, but b has 3"),
        ([0, None, 1], "missing label at row 1"),
        ([0, 1, np.nan], "missing label at row 2"),
        ([[0, 1, 2]], "one-dimensional"),
        ([], "not empty"),
        ("abc", "sequence of labels"),
    ],
)
def test_bad_labels(a, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ks.mca(a, [0, 1, 1])


@pytest.mark.parametrize("index", INDICES)
def test_all_pairs_equal_one_pair_at_a_time(index, backend):
    rng = np.random.default_rng(0)
    labels = [rng.integers(k, size=60) for k in (1, 2, 2, 5, 5, 9)]
    labels += [4 - labels[3], labels[3][::-1], labels[1]]  # a twin, and a look-alike
    expected = [[INDICES[index](a, b) for b in labels] for a in labels]
    found = ks.pairwise_agreement(labels, index=index, backend=backend)
    assert_allclose(found, expected, atol=1e-14)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 3, 10, 70]), st.sampled_from([2, 9, 2**45]))
def test_cpu_matches_tables_as_scipy_does(seed, k, most):
    rng = np.random.default_rng(seed)
    shape = min(2**16 // k**2, 400), k, k
    tables = rng.integers(most, size=shape) * (rng.random(shape) < rng.choice([0.1, 0.5, 1]))
    expected = [table[linear_sum_assignment(table, maximize=True)].sum() for table in tables]
    assert_array_equal(ks.backend.resolve("cpu", None)._matched_totals(tables, 2), expected)


def test_accuracy_and_affinity_on_paper():
    found = ks.accuracy_and_affinity([[0, 0, 1, 1], [1, 1, 0, 0], [5, 7, 7, 7]], [0, 0, 1, 1])
    assert_array_equal(found.accuracy, [1, 1, 0.75])
    assert found.affinity == pytest.approx((1 + 2 / 3 + 1 + 1) / 4)
