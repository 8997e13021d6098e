import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from sklearn import cluster
from sklearn.utils import estimator_checks

import kstable as ks
from kstable.testing._subject import blobs

X = blobs(1200, 3, 5)
BATCHES = np.split(np.random.default_rng(0).permutation(X), 6)


def fed(model, batches, **options):
    for batch in batches:
        model.partial_fit(batch, **options)
    return model


@pytest.mark.filterwarnings("ignore")
@estimator_checks.parametrize_with_checks(
    [ks.MiniBatchKMeans(n_init=1)],
    expected_failed_checks=lambda _: {
        f"check_sample_weight_equivalence_on_{kind}_data": "random batches"
        for kind in ("dense", "sparse")
    },
)
def test_scikit_learn_s_checks(estimator, check):
    check(estimator)


def test_it_has_scikit_learn_s_parameters_and_attributes():
    theirs = cluster.MiniBatchKMeans().get_params()
    assert theirs.items() <= ks.MiniBatchKMeans().get_params().items()
    assert list(inspect.signature(ks.MiniBatchKMeans).parameters)[: len(theirs)] == list(
        inspect.signature(cluster.MiniBatchKMeans).parameters
    )
    ours, peer = (
        kind(5, random_state=0).fit(X) for kind in (ks.MiniBatchKMeans, cluster.MiniBatchKMeans)
    )
    assert {name for name in vars(peer) if name[-1] == "_"} <= vars(ours).keys()
    assert_allclose(ours.inertia_, -ours.score(X))
    assert ours.inertia_ < 1.1 * peer.inertia_


@pytest.mark.parametrize("convert", [np.asarray, csr_array])
@pytest.mark.parametrize("weights", [None, np.linspace(0, 7, 200)])
def test_its_steps_are_scikit_learn_s(convert, weights, backend):
    options = {"init": X[:5], "reassignment_ratio": 0}
    peer = fed(cluster.MiniBatchKMeans(5, **options), BATCHES, sample_weight=weights)
    ours = fed(
        ks.MiniBatchKMeans(5, backend=backend, **options),
        map(convert, BATCHES),
        sample_weight=weights,
    )
    assert_allclose(ours.cluster_centers_, peer.cluster_centers_, atol=1e-12)
    assert_array_equal(ours.labels_, peer.labels_)
    assert (ours.inertia_, ours.n_steps_) == (pytest.approx(peer.inertia_), 6)


def test_a_pickle_goes_on_where_it_stopped_and_does_not_grow():
    options = {"reassignment_ratio": 0.6, "random_state": 0}
    stored = pickle.dumps(fed(ks.MiniBatchKMeans(9, **options), BATCHES[:3]))
    resumed = fed(pickle.loads(stored), BATCHES[3:])
    assert_array_equal(
        resumed.cluster_centers_, fed(ks.MiniBatchKMeans(9, **options), BATCHES).cluster_centers_
    )
    assert (
        len(pickle.dumps(fed(resumed, BATCHES * 5))) <= len(stored) + 100
    )  # a batch has 4800 bytes


@pytest.mark.parametrize(
    ("batch", "weights"),
    [
        (np.full((4, 3), np.nan), None),
        (np.full((4, 3), 1e300), None),
        (np.ones((4, 2)), None),
        (np.ones((0, 3)), None),
        (np.ones((4, 3)), -np.ones(4)),
    ],
)
def test_a_bad_batch_leaves_the_model_as_it_was(batch, weights):
    model = fed(ks.MiniBatchKMeans(5, random_state=0), BATCHES[:2])
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=r"\w"):
        model.partial_fit(batch, sample_weight=weights)
    assert pickle.dumps(model) == before


def test_an_idle_centre_moves_to_a_row():
    model = fed(ks.MiniBatchKMeans(3, init=[X[0], X[1], [1e6] * 3], random_state=0), BATCHES)
    assert len(set(model.labels_)) == 3


def test_by_angle_its_centres_stay_on_the_sphere():
    model = fed(ks.MiniBatchKMeans(4, metric="cosine", random_state=0), BATCHES)
    assert_allclose(np.linalg.norm(model.cluster_centers_, axis=1), 1)
    assert_array_equal(model.predict(X), (X @ model.cluster_centers_.T).argmax(axis=1))
    with pytest.raises(ValueError, match="cannot change"):
        model.set_params(n_clusters=5).partial_fit(X)
