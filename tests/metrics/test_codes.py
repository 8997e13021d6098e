"""How the metrics of k-modes code their values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.testing._categories import groups

G = groups(60, 40, 3, 3, 0.1)


@pytest.mark.parametrize("metric", ["asd", "matching"])
def test_every_way_of_writing_a_gap_gives_one_result(metric, backend):
    def fit(X, missing=None):
        return ks.kmodes(X, 3, metric=metric, missing=missing, rng=0, backend=backend)

    expected = fit(G, -1)
    for found in (
        fit(np.where(G < 0, np.nan, G)),
        fit(np.where(G < 0, None, G).tolist()),
        fit(np.where(G < 0, 9, G).astype(np.uint8), 9),
        fit(np.where(G < 0, 0.5, G), 0.5),
        fit(np.where(G < 0, "?", G.astype(str)), "?"),
        fit(np.ma.masked_less(G, 0)),
        fit(pd.DataFrame(G).astype("Int8").replace(-1, pd.NA)),
    ):
        assert_array_equal(found.labels, expected.labels)
        assert_array_equal(found.centers.astype(int), expected.centers)
        assert found.inertia == expected.inertia


def test_the_allele_sharing_distance_on_paper(backend):
    X = [[0, 0, 0, 2], [0, 2, 1, np.nan], [0, 2, 2, np.nan], [np.nan, 1, 0, np.nan], [0, 0, 2, 2]]
    median, mode = (
        ks.kmodes(X, 1, metric="asd", center=c, backend=backend) for c in (None, "mode")
    )
    assert (median.centers.tolist(), median.inertia) == ([[0, 1, 1, 2]], 8 / 4)
    assert (mode.centers.tolist(), mode.inertia) == ([[0, 0, 0, 2]], 10 / 4)


def test_a_frame_keeps_its_values_and_new_categories_match_nothing(backend):
    frame = pd.DataFrame(
        {"a": ["x", "x", np.nan, "y", "y", None], "b": [10, 10, 10, 20, 20, 20], "c": [None] * 6}
    )
    fit = pickle.loads(pickle.dumps(ks.kmodes(frame, 2, init="cao", backend=backend)))
    assert (fit.centers.tolist(), fit.inertia) == ([["x", 10, None], ["y", 20, None]], 0)
    new = pd.DataFrame({"a": ["z", "y", None], "b": [20, 30, 10], "c": [1, 2, 3]})
    assert fit.predict(new).tolist() == [1, 1, 0]
    assert_array_equal(ks.kmodes(frame, 2, init=fit.centers, backend=backend).labels, fit.labels)
    with pytest.raises(ValueError, match="column 0 of Y is 'b'"):
        fit.predict(new[["b", "a", "c"]])


def test_integer_categories_come_back_as_they_were(backend):
    X = np.array([[10, 20], [10, 20], [20, 10], [20, 10], [20, 20]])
    fit = ks.kmodes(X, 2, init=[[10, 20], [20, 10]], backend=backend)
    assert_array_equal(fit.centers, [[10, 20], [20, 10]])
    assert fit.predict([[99, 10], [10, 15]]).tolist() == [1, 0]
    assert fit.predict(np.array([[20, "new"]], dtype=object)).tolist() == [1]


def test_a_column_of_very_many_values(backend):
    X = np.column_stack([np.arange(300) * 7, np.arange(300) % 2, np.arange(300) % 2])
    fit = ks.kmodes(X, 2, init=X[4:6], backend=backend)
    assert (fit.centers.tolist(), fit.inertia) == ([[0, 0, 0], [7, 1, 1]], 298)
    assert fit.predict([[5, 1, 1], [0, 0, 9]]).tolist() == [1, 0]
