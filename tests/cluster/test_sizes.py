"""Size limits, against SciPy's solver for assignments."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import kstable as ks
from kstable.app.cli._main import main
from kstable.testing._subject import blobs
from tests.support import peak_bytes

pytestmark = pytest.mark.filterwarnings("ignore:found .* clusters")
KINDS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "ties": lambda rng, shape: rng.integers(3, size=shape) + 0.0,
    "repeats": lambda rng, shape: rng.normal(size=(4, shape[1]))[rng.integers(4, size=shape[0])],
    "far groups": lambda rng, shape: rng.normal(size=shape) + 1e4 * rng.poisson(0.5, (shape[0], 1)),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(size=shape),
    "off the origin": lambda rng, shape: rng.normal(size=shape) + 1e6,
}


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.sampled_from([7, 40, 130, 400]))
    k = draw(st.sampled_from([2, 3, 5, 7]))
    X = KINDS[draw(st.sampled_from(list(KINDS)))](rng, (n, draw(st.sampled_from([1, 2, 6, 70]))))
    sizes = 1 + rng.multinomial(n - k, rng.dirichlet(np.full(k, 5)))
    slack = draw(st.sampled_from([0, 1, n // 10]))
    least, most = draw(
        st.sampled_from(
            [((sizes - slack).clip(0), sizes + slack), (n // k, None), (None, -(-n // k) + slack)]
        )
    )
    return X, k, {"size_min": least, "size_max": most}


def least_inertia(costs, least, most):
    """A column for each place in a cluster. Stand-ins fill those that may stay empty."""
    clusters = np.repeat(np.arange(len(most)), most)
    is_required = np.concatenate(
        [np.arange(high) < low for low, high in zip(least, most, strict=True)]
    )
    stand_ins = np.tile(np.where(is_required, np.inf, 0), (clusters.size - len(costs), 1))
    whole = np.vstack([costs[:, clusters], stand_ins])
    return whole[linear_sum_assignment(whole)].sum()


def check(X, k, limits, fit):
    n = len(X)
    least = np.broadcast_to(0 if limits["size_min"] is None else limits["size_min"], k)
    most = np.broadcast_to(n if limits["size_max"] is None else limits["size_max"], k)
    sizes = np.bincount(fit.labels, minlength=k)
    assert (least <= sizes).all()
    assert (sizes <= most).all()
    costs = cdist(X, fit.centers, "sqeuclidean")
    assert_allclose(fit.inertia, costs[np.arange(n), fit.labels].sum(), rtol=1e-9, atol=1e-20)
    most = np.minimum(most, n - least.sum() + least)
    assert_allclose(fit.inertia, least_inertia(costs, least, most), rtol=1e-9, atol=1e-20)


@settings(max_examples=120)
@given(cases(), st.sampled_from([1, 2, 50]))
def test_the_labels_are_optimal_for_their_centres(case, max_iter):
    X, k, limits = case
    check(X, k, limits, ks.kmeans(X, k, n_init=1, max_iter=max_iter, rng=0, **limits))


@settings(max_examples=40)
@given(cases())
def test_backends_give_the_same_labels(case):
    X, k, limits = case
    fits = [
        ks.kmeans(X, k, n_init=1, max_iter=6, rng=0, backend=b, **limits)
        for b in ("cpu", "portable")
    ]
    assert_array_equal(fits[0].labels, fits[1].labels)


def test_a_longer_table_goes_through_newton_s_steps():
    X = blobs(1500, 3, 6)
    limits = {"size_min": 145, "size_max": 155}
    fit = ks.kmeans(X, 10, n_init=1, rng=0, **limits)
    check(X, 10, limits, fit)
    assert fit.converged
    assert_allclose(fit.centers, [X[fit.labels == j].mean(axis=0) for j in range(10)])
    assert_array_equal(ks.kmeans(csr_array(X), 10, n_init=1, rng=0, **limits).labels, fit.labels)
    assert_array_equal(fit.predict(X), cdist(X, fit.centers).argmin(axis=1))


def test_limits_that_do_not_bind_change_nothing():
    X = np.random.default_rng(0).integers(5, size=(300, 3))
    free, loose = (ks.kmeans(X, 4, algorithm="lloyd", rng=0, size_max=most) for most in (None, 300))
    assert_array_equal(free.labels, loose.labels)
    assert "They cost no inertia." in loose._sentences()[-1]


def test_no_table_of_rows_by_centres_is_made():
    X = np.random.default_rng(0).random((90_000, 8))
    options = {"init": X[:100], "max_iter": 1, "size_min": 855, "size_max": 945}
    fit, peak = peak_bytes(lambda: ks.kmeans(X, 100, **options))
    assert 855 <= np.bincount(fit.labels).min() <= np.bincount(fit.labels).max() <= 945
    assert peak < 4 * 90_000 * 100


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"size_min": 4}, "asks for 12 rows in 3 clusters, but X has only 10"),
        ({"size_max": 3}, "allows 9 rows in 3 clusters, but X has 10"),
        ({"size_min": [1, 5, 1], "size_max": 4}, "5 for cluster 1, but size_max is only 4"),
        ({"size_max": [5, 5]}, r"shape \(2,\), but must be one number, or 3"),
        ({"size_min": 0.3}, "whole number of rows, at least 0, not 0.3"),
        ({"size_max": np.nan}, "not nan"),
        ({"size_max": 5, "sample_weight": np.ones(10)}, "sample_weight"),
        ({"size_max": 5, "algorithm": "swap"}, "between 0 and 5 rows.*swap"),
        ({"size_max": 5, "algorithm": "sampled"}, "sampled"),
    ],
)
def test_refusals_name_the_numbers(options, words):
    with pytest.raises(ValueError, match=words):
        ks.kmeans(np.arange(10.0)[:, None], 3, **options)


def test_chunks_and_gaps_are_refused():
    X = np.arange(20.0).reshape(10, 2)
    with pytest.raises(ValueError, match="10 rows in one place"):
        ks.kmeans(da.from_array(X, (5, 2)), 2, size_max=5)
    X[0, 0] = np.nan
    with pytest.raises(ValueError, match="gaps"):
        ks.kmeans(X, 2, size_max=5, nan_policy="omit")


def test_the_summary_has_their_cost_also_once_saved(tmp_path):
    X = np.array([[0.0], [1.0], [2.0], [10.0]])
    fit = ks.kmeans(X, 2, size_max=2, rng=0)
    assert fit.inertia == 0.5 + 32
    ks.save(fit, tmp_path / "fit.kstable")
    said = ks.load(tmp_path / "fit.kstable")._sentences()[-1]
    assert said.endswith("They cost 1525.00% more inertia: without them, the fit goes on to 2.")
    assert said in repr(fit)


def test_the_estimator_and_the_command_line_take_them(tmp_path, capsys):
    np.save(path := tmp_path / "X.npy", X := np.random.default_rng(0).normal(size=(60, 2)))
    model = ks.KMeans(3, size_min=[10, 20, 30], random_state=0).fit(X)
    assert np.bincount(model.labels_).tolist() == [10, 20, 30]
    assert (
        main(
            [
                "cluster",
                str(path),
                "-k",
                "3",
                "--size-max",
                "10,20,30",
                "--out",
                str(tmp_path / "out"),
            ]
        )
        == 0
    )
    assert "They cost" in capsys.readouterr().out
    assert np.bincount(ks.load(tmp_path / "out/result.kstable").labels).tolist() == [10, 20, 30]
