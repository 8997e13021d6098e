import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.testing._subject import blobs
from tests.support import cpu

X = blobs(200, 6, 4)


def test_degenerate_shapes_give_the_plain_answer(backend):
    one_row = ks.kmeans([[3, 4]], 1, backend=backend)
    assert (one_row.centers.tolist(), one_row.inertia) == ([[3, 4]], 0)
    one_column = ks.kmeans([[0], [2], [10]], 2, backend=backend, rng=0)
    assert (sorted(one_column.centers.ravel()), one_column.inertia) == ([1, 10], 2)
    constant = ks.kmeans([[0, 5], [2, 5], [10, 5]], 2, backend=backend, rng=0)
    assert sorted(constant.centers.tolist()) == [[1, 5], [10, 5]]
    assert_allclose(ks.kmeans(X, 1, backend=backend).centers[0], X.mean(axis=0))
    for init in ("k-means++", "random"):
        every_row = ks.kmeans(X[:20], 20, init=init, backend=backend)
        assert (sorted(every_row.labels), every_row.inertia) == (list(range(20)), 0)


def test_float16_is_summed_wide(backend):
    assert ks.kmeans(np.full((80, 1), 1000, np.float16), 1, backend=backend).centers == 1000


def test_a_large_table_of_integers_is_read_in_its_own_type():
    values = (np.abs(X) * 2.0**55).astype(np.uint64)
    options = {"init": values[:4], "algorithm": "lloyd", "backend": cpu(widened=False)}
    fit, expected = (ks.kmeans(v, 4, **options) for v in (values, values.astype(float)))
    assert_array_equal(fit.centers, expected.centers)


def test_whole_weights_are_repeated_rows(backend):
    weights = np.random.default_rng(0).integers(4, size=len(X))
    fit = ks.kmeans(X, 4, init=X[:4], sample_weight=weights, algorithm="lloyd", backend=backend)
    repeated = ks.kmeans(X.repeat(weights, axis=0), 4, init=X[:4], algorithm="lloyd")
    assert_array_equal(fit.labels.repeat(weights), repeated.labels)
    assert_allclose(fit.inertia, repeated.inertia)


@pytest.mark.parametrize("factor", [2.0**-1000, 2.0**900])
def test_the_scale_of_the_weights_changes_only_the_inertia(factor, backend):
    fit = ks.kmeans(X, 4, rng=0, sample_weight=np.full(len(X), factor), backend=backend)
    expected = ks.kmeans(X, 4, rng=0)
    assert_array_equal(fit.labels, expected.labels)
    assert_allclose(fit.inertia, expected.inertia * factor)


def test_more_restarts_keep_the_best_so_far():
    costs = [ks.kmeans(X, 12, init="random", n_init=n, rng=0).inertia for n in range(1, 15)]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]


def test_plus_plus_finds_small_far_groups_that_random_rows_miss():
    rng = np.random.default_rng(0)
    far = np.repeat(np.eye(8) * 100, [1000, 1000, 1000, 5, 5, 5, 5, 5], axis=0)
    far += rng.normal(size=far.shape)
    for seed in range(5):
        assert ks.kmeans(far, 8, n_init=1, rng=seed).inertia < 1.05 * far.size
    assert ks.kmeans(far, 8, n_init=1, init="random", rng=0).inertia > 2 * far.size


def test_a_generator_is_used_and_advanced():
    rng = np.random.default_rng(5)
    first, second = (ks.kmeans(X, 12, n_init=1, rng=rng).inertia for _ in range(2))
    assert first == ks.kmeans(X, 12, n_init=1, rng=5).inertia != second


def test_the_result_is_immutable_pickles_and_prints():
    fit = ks.kmeans([[0, 0], [0, 2], [8, 0], [8, 2]], 2, init=[[0, 0], [8, 0]])
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.predict([[7, 7]]) == 1
    assert repr(copy) == (
        "Clustering of 4 rows x 2 columns, k = 2: inertia 4, converged at iteration 2 (cpu)"
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.inertia = 0
    for array in (fit.labels, copy.centers):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_the_bar_is_drawn_only_when_wanted(capsys):
    ks.kmeans(X, 4)
    assert capsys.readouterr() == ("", "")
    ks.kmeans(X, 4, progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "clustering" in printed.err) == ("", True)


def test_predict_checks_its_rows():
    fit = ks.kmeans(X, 2)
    with pytest.raises(ValueError, match="Y has 5 columns, but the fit has 6"):
        fit.predict(X[:, :5])
    with pytest.raises(ValueError, match="Y has NaN at row 0"):
        fit.predict(X * np.nan)
