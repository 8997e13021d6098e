"""remove_batch, against pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import kstable as ks
from kstable.inputs._table import Table


def plates(seed=0, n=60):
    rng, plate = np.random.default_rng(seed), np.arange(n) % 3
    X = rng.poisson(rng.uniform(0.5, 9, (3, 12))[plate]).astype(float)
    return pd.DataFrame(X).rename(columns="g{}".format), np.array([*"abc"])[plate]


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["frame", "sparse", "gaps"]))
def test_it_follows_the_logs_and_comes_before_top_variance(seed, kind):
    X, plate = plates(seed)
    if kind == "gaps":
        X = X.mask(np.random.default_rng(seed).random(X.shape) < 0.1)
    logs = np.log1p(X)
    expected = logs - logs.groupby(plate).transform("mean") + logs.mean()
    expected = expected.loc[:, expected.var(ddof=0).rank(ascending=False) <= 5]
    table = X.assign(plate=plate)
    if kind == "sparse":
        table = Table(sparse.csr_array(X.values), None, [*X], annotations={"plate": plate.tolist()})
    ready = ks.prepare(table, log1p=True, missing="omit", remove_batch="plate", top_variance=5)
    assert ready.column_names == [*expected]
    assert_allclose(ready.values, expected)


def test_it_replays_from_a_saved_result(tmp_path):
    X, plate = plates()
    ready = ks.prepare(X.assign(plate=plate), remove_batch="plate")
    ks.save(ks.kmeans(ready, 2, rng=0), tmp_path / "fit")
    fit = ks.load(tmp_path / "fit")
    assert_allclose(ks.prepare(X.assign(plate=plate)[4:6], like=fit).values, ready.values[4:6])
    with pytest.warns(UserWarning, match="plate d was not in the fit"):
        assert_allclose(ks.prepare((X + 7).assign(plate="d"), like=fit).values, X, atol=1e-12)
    with pytest.raises(ValueError, match="under 10 rows"):
        ks.prepare(X[:3].assign(plate="d"), like=fit)


def test_a_batch_that_coincides_with_a_group_is_pointed_out():
    X, plate = plates()
    known = {"plate": plate.tolist(), "sex": [*"mf"] * 30, "treated": [*"yyn"] * 20}
    with pytest.warns(UserWarning, match="plate coincides with treated, so"):
        ks.prepare(Table(X.values, annotations=known), remove_batch="plate")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [([*"ab"] * 29 + ["a", ""], "not known for row 59"), (range(60), "60 different")],
)
def test_batches_that_cannot_be_removed(cells, cause):
    with pytest.raises(ValueError, match=cause):
        ks.prepare(plates()[0].assign(plate=cells), remove_batch="plate")
