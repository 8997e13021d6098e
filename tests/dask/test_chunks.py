"""Dask arrays under Dask's own single-threaded scheduler, against the fit in memory."""

import pickle

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.backend import Metric
from kstable.backend._portable._data import PortableData
from kstable.testing import BackendConformance, CategoricalConformance
from kstable.testing._subject import blobs
from kstable_dask._shard import Shard
from tests import support


@pytest.fixture(autouse=True, scope="module")
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


class TestDask(BackendConformance, CategoricalConformance):
    backend = "dask"
    _shapes = ((9, 1, 3), (67, 3, 3), (130, 17, 5))

    def asarray(self, values):
        return da.from_array(values, (max(1, len(values) * 2 // 5), 40)[: values.ndim])

    def test_seeding_draws_what_the_plain_version_draws(self):
        """The plain version cannot work on lazy distances, so it gets the table in memory."""
        X, first = blobs(130, 17, 5), np.array([129, 3])
        with self._loaded(X) as data:
            own, plain = data.seeding(first, None), PortableData(X, Metric()).seeding(first, None)
            for uniforms in np.random.default_rng(0).random((4, 2, 3)):
                assert_array_equal(own.extend(uniforms), plain.extend(uniforms))


@settings(max_examples=20)
@given(
    cuts=st.lists(st.integers(0, 120), max_size=5),
    d=st.sampled_from([1, 5, 100]),
    kind=st.sampled_from(["plain", "sorted", "ties", "scales", "far starts"]),
    weighted=st.booleans(),
    forgetful=st.booleans(),
)
def test_any_chunking_gives_the_labels_of_memory(cuts, d, kind, weighted, forgetful):
    X = blobs(120, d, 4, len(cuts))
    X = {
        "sorted": X[np.argsort(X[:, 0])],
        "ties": X.round(),
        "scales": X * np.where(np.arange(120) < 60, 1e-25, 1e12)[:, None],
    }.get(kind, X)
    init = np.unique(X, axis=0)[:5] + 50 * (kind == "far starts") * (np.arange(5) > 1)[:, None]
    options = {"init": init, "sample_weight": np.arange(120) % 3 if weighted else None}
    lazy = da.from_array(X, (tuple(np.diff([0, *sorted(cuts), 120]).tolist()), 40))
    with pytest.MonkeyPatch.context() as patch:
        if forgetful:  # as if each step met a new copy of every shard
            call = Shard.call
            patch.setattr(
                Shard, "call", lambda s, *more: call(pickle.loads(pickle.dumps(s)), *more)
            )
        found = ks.kmeans(lazy, 5, **options)
    expected = ks.kmeans(X, 5, **options)
    assert isinstance(found.labels, da.Array)
    assert_array_equal(found.labels, expected.labels)
    assert (found.n_iter, found.backend) == (expected.n_iter, "dask")
    assert_allclose(found.inertia, expected.inertia, rtol=1e-12)
    assert_allclose(found.centers, expected.centers, rtol=3e-16)


def test_unknown_lengths_many_chunks_and_bad_cells():
    X = blobs(400, 3, 3)
    lazy, kept = da.from_array(X, (10, 2)), X[X[:, 0] > 0]
    chosen = lazy[lazy[:, 0] > 0]
    fit = ks.kmeans(chosen, 3, init=kept[:3], algorithm="lloyd")
    assert_array_equal(fit.labels, ks.kmeans(kept, 3, init=kept[:3], algorithm="lloyd").labels)
    assert np.isnan(chosen.shape[0])  # the caller's array is as it was
    X[257, 2] = np.inf
    with pytest.raises(ValueError, match="infinity at row 257, column 2"):
        ks.kmeans(da.from_array(X, 100), 2)
    with pytest.raises(ValueError, match=r"is empty"):
        ks.kmeans(lazy[lazy[:, 0] > 99], 2)


def test_seeding_takes_a_few_passes_and_finds_rare_remote_clusters(monkeypatch):
    X = np.random.default_rng(0).normal(size=(40_000, 2))
    X[::2000] += 1000 * np.arange(1, 21)[:, None]
    calls, call = [], Shard.call
    monkeypatch.setattr(Shard, "call", lambda *given: calls.append(1) or call(*given))
    options = {"n_init": 1, "max_iter": 1, "algorithm": "lloyd", "rng": 0}
    fit = ks.kmeans(da.from_array(X, (20_000, 2)), 21, **options)
    assert len(calls) <= 2 * 6
    assert sorted(np.bincount(fit.labels.compute())) == [1] * 20 + [39_980]
    other = ks.kmeans(da.from_array(X, (7001, 2)), 21, **options)
    assert_array_equal(other.labels, fit.labels)


@pytest.mark.parametrize("metric", ["euclidean", support.slow("asd"), support.slow("matching")])
def test_stability_choose_k_and_seco(metric, tmp_path):
    G = ks.datasets.genotypes(90, 60, 3, rng=0)[0].astype(float)
    G[::7, 3] = 1 if metric == "euclidean" else np.nan
    lazy, options = da.from_array(G, (40, 25)), {"metric": metric, "rng": 0}
    for function, own in (
        (ks.stability, {"k": 4, "n_resamples": 3, "n_init": 2}),
        (ks.choose_k, {"k": [2, 3], "n_resamples": 3, "n_init": 2}),
        (ks.seco, {"k": [3, 4], "n_runs": 12, "top": 0.5}),
    ):
        found, expected = (function(X, **own, **options) for X in (lazy, G))
        assert repr(found) == repr(expected)
        ks.save(found, tmp_path / "saved")
        assert repr(ks.load(tmp_path / "saved")) == repr(expected)
        fits = (found[4], expected[4]) if function is ks.seco else (found, expected)
        assert isinstance(fits[0].labels, da.Array)
        assert_array_equal(fits[0].labels, fits[1].labels)


def test_text_categories_that_differ_between_chunks():
    X = np.array([list("ax"), list("ay"), list("bz"), list("cz"), list("cz")], dtype=object)
    fit, expected = (ks.kmodes(own, 2, init="cao") for own in (da.from_array(X, (2, 1)), X))
    assert_array_equal(fit.centers, expected.centers)
    new = np.array([list("qz"), list("aq")])
    assert_array_equal(fit.predict(da.from_array(new, 1)), expected.predict(new))
