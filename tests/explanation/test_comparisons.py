"""Markers against one other cluster, and fold changes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.metrics import roc_auc_score

import kstable as ks

LABELS = np.array([*"abc"] * 20)


def counts(seed):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.uniform(1, 30, (3, 4))[np.arange(60) % 3])


@settings(max_examples=10)
@given(
    st.integers(0, 10**6), st.sampled_from([*"abc"]), st.sampled_from([np.array, sparse.csr_array])
)
def test_each_cluster_is_compared_with_the_one_alone(seed, other, layout):
    X = counts(seed)
    found = ks.markers(layout(X), LABELS, against=other)
    assert {*found.table["cluster"]} == {*"abc"} - {other}
    assert f"against cluster {other}:" in repr(found)
    for row in found.table:
        inside, outside = (X[name == LABELS, row["column"]] for name in (row["cluster"], other))
        assert_allclose(row["auc"], roc_auc_score([1] * 20 + [0] * 20, [*inside, *outside]))
        ratio = (inside.mean() + 1 / 60) / (outside.mean() + 1 / 60)
        assert_allclose(row["log2_fold_change"], np.log2(ratio))


def test_the_fold_change_of_logs_is_on_the_scale_of_the_counts():
    X = np.where(LABELS[:, None] == "a", [[800, 25]], [[100, 200]])
    best = pd.DataFrame(ks.markers(ks.prepare(X, log1p=True), LABELS, against="b").top(1))
    assert_allclose(best.log2_fold_change, [3, 0], atol=1e-3)
    assert "log2_fold_change" not in ks.markers(X - 20.5, LABELS).table.dtype.names


def test_an_unknown_cluster_is_refused():
    with pytest.raises(ValueError, match="one of the clusters a, b, c, not 3"):
        ks.markers(counts(0), LABELS, against=3)
