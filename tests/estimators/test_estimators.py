import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import cluster
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import kstable as ks
from kstable.testing._subject import blobs
from tests import support

X = blobs(500, 5, 6)

# scikit-learn's own KMeans is excused from these too: random starts differ once rows are repeated.
# test_whole_weights_are_repeated_rows checks the equivalence from given starts.
EXCUSED = dict.fromkeys(
    [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")],
    "random starts",
)


@pytest.mark.filterwarnings("ignore")
@estimator_checks.parametrize_with_checks([ks.KMeans()], expected_failed_checks=lambda _: EXCUSED)
def test_scikit_learn_s_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out,
    ],
)
def test_scikit_learn_s_further_checks(check):
    check("KMeans", ks.KMeans(3))


BAD = {
    "size_min": (-1, "few"),
    "size_max": (-1, "many"),
    "metric": ("manhattan", "mixed"),
    "nan_policy": ("skip",),
    "n_threads": (0, 1.5),
    "n_clusters": [0, 2.0],
    "init": ["best", 3],
    "n_init": [0, "many"],
    "max_iter": [0, 1.5],
    "tol": [-1e-9, np.inf, np.nan],
    "verbose": [-1, "yes"],
    "random_state": [-1, 2**32, "seed"],
    "copy_x": [1],
    "algorithm": ["full"],
    "backend": [None],
}


@pytest.mark.parametrize("name", ks.KMeans().get_params())
@pytest.mark.parametrize("method", ["fit", "fit_predict", "fit_transform"])
def test_bad_parameters_are_refused_as_in_scikit_learn(name, method):
    for value in (*BAD[name], object()):
        for kind in (
            (ks.KMeans,)
            if name not in cluster.KMeans().get_params()
            else (ks.KMeans, cluster.KMeans)
        ):
            with pytest.raises(ValueError, match=f"The '{name}' parameter of KMeans must") as error:
                getattr(kind(**{name: value}), method)(X)
            assert isinstance(error.value, TypeError)


def test_the_interface_is_scikit_learn_s_with_six_more_parameters():
    more = {
        "backend": "auto",
        "metric": "euclidean",
        "nan_policy": "raise",
        "n_threads": None,
        "size_min": None,
        "size_max": None,
    }
    assert ks.KMeans().get_params() == cluster.KMeans().get_params() | more
    ours, theirs = ks.KMeans(3).fit(X), cluster.KMeans(3).fit(X)
    for name in (name for name in dir(theirs) if not name.startswith("_")):
        mine, peer = getattr(ours, name), getattr(theirs, name)
        if callable(peer):
            assert [*inspect.signature(mine).parameters] == [*inspect.signature(peer).parameters]


@pytest.mark.parametrize("init", ["k-means++", "random", lambda X, k, random_state: +X[:k]])
@pytest.mark.parametrize("n_init", ["auto", 3])
@pytest.mark.parametrize("weights", [None, np.random.default_rng(0).random(500)])
def test_one_random_state_gives_scikit_learn_s_model(init, n_init, weights):
    ours, theirs = (
        kind(6, init=init, n_init=n_init, random_state=4).fit(X, sample_weight=weights)
        for kind in (ks.KMeans, cluster.KMeans)
    )
    assert_array_equal(ours.labels_, theirs.labels_)
    assert ours.n_iter_ == theirs.n_iter_
    assert_allclose(ours.cluster_centers_, theirs.cluster_centers_)
    assert_allclose(ours.transform(X), theirs.transform(X))
    assert_allclose(ours.score(X, None, weights), theirs.score(X, None, weights))


def test_pipeline_grid_search_and_pickle():
    frame, kinds = load_wine(return_X_y=True, as_frame=True)
    steps = make_pipeline(StandardScaler(), ks.KMeans(n_init=5, random_state=0))
    everything = [(np.arange(len(frame)),) * 2]
    grid = {"kmeans__n_clusters": [2, 3, 6]}
    search = GridSearchCV(steps, grid, scoring="adjusted_rand_score", cv=everything)
    best = search.fit(frame, kinds).best_estimator_
    assert best[-1].n_clusters == 3
    assert_array_equal(pickle.loads(pickle.dumps(best)).predict(frame), best[-1].labels_)


def test_float32_centres_are_shown_but_exact_ones_predict():
    rows = np.array([[2**24], [2**24 + 2], [2**24 + 4], [2**24 + 6]], dtype=np.float32)
    model = ks.KMeans(2, init=rows[[0, 3]]).fit(rows)
    assert model.cluster_centers_.dtype == np.float32
    assert model.predict(rows).tolist() == model.labels_.tolist() == [0, 0, 1, 1]


def test_centres_set_by_the_user_are_obeyed():
    model = ks.KMeans(2, init=[[0.0], [9.0]]).fit([[0.0], [9.0]])
    model.cluster_centers_ = model.cluster_centers_[::-1]
    assert model.predict([[1.0]]) == 1


def test_sparse_input_gives_the_dense_model():
    model = ks.KMeans(6, random_state=0).fit(scipy.sparse.csr_matrix(X))
    assert_array_equal(model.labels_, ks.KMeans(6, random_state=0).fit_predict(X))


@pytest.mark.slow
def test_tensors_come_back_as_tensors():
    torch = support.module("torch")
    model = ks.KMeans(6, random_state=0).fit(torch.asarray(X))
    results = model.labels_, model.cluster_centers_, model.transform(torch.asarray(X))
    assert all(isinstance(result, torch.Tensor) for result in results)


def test_a_failed_fit_leaves_no_trace():
    model = ks.KMeans(2)
    with pytest.raises(ValueError, match=r"NaN at row 1, column 0 \('a'\)"):
        model.fit(pd.DataFrame({"a": [0, np.nan, 1]}))
    with pytest.raises(NotFittedError):
        model.predict([[0]])


def test_too_few_distinct_rows_warn_as_in_scikit_learn():
    with pytest.warns(ConvergenceWarning, match="found 2 of 3 clusters"):
        ks.KMeans(3).fit([[2], [2], [7]])


@estimator_checks.parametrize_with_checks(
    [ks.StableKMeans((3,), rule="mckmeans", n_resamples=2, n_init=2), ks.KModes(3, n_init=2)],
    expected_failed_checks=lambda model: (
        {
            "check_clustering": "its data are continuous",
            "check_sample_weight_equivalence_on_dense_data": "random starts",
            "check_sample_weight_equivalence_on_sparse_data": "random starts",
        }
        if isinstance(model, ks.KModes)
        else {}
    ),
)
@pytest.mark.filterwarnings("ignore")
def test_the_other_estimators_pass_them_too(estimator, check):
    check(estimator)


def test_the_other_estimators_are_their_functions():
    G, _ = ks.datasets.genotypes(40, 300, 2, rng=0)
    model, fit = (
        ks.KModes(3, metric="asd", random_state=4).fit(G),
        ks.kmodes(G, 3, metric="asd", rng=4),
    )
    assert (model.predict(G).tolist(), model.inertia_) == (fit.labels.tolist(), fit.inertia)
    model = ks.StableKMeans([2, 3, 99], random_state=4).fit(G)
    assert model.labels_.tolist() == ks.choose_k(G, [2, 3], rng=4).labels.tolist()
    assert model.transform(G).shape == (40, model.n_clusters_) == (40, 2)


def test_the_categorical_estimators_transform_to_their_distances(backend):
    X = np.array([[0, 2, 1], [0, 2, 2], [2, 0, 0], [2, -1, 0]])
    options = {"init": X[[0, 2]], "missing": -1, "backend": backend}
    assert ks.KModes(2, **options).fit_transform(X).tolist() == [[0, 3], [1, 3], [3, 0], [2, 0]]
    by_alleles = ks.KModes(2, metric="asd", **options).fit(X)
    assert (3 * by_alleles.transform(X)).round(9).tolist() == [[0, 5], [1, 6], [5, 0], [3, 0]]
    assert by_alleles.get_feature_names_out().tolist() == ["kmodes0", "kmodes1"]
    mixed = np.array([[7, 1.0], [7, 3.0], [8, 9.0]])
    model = ks.KPrototypes(2, init=mixed[[0, 2]], gamma=0.5, backend=backend)
    assert model.fit_transform(mixed, categorical=[0]).tolist() == [[1, 64.5], [1, 36.5], [49.5, 0]]
