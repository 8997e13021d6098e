"""Programs written against a release keep working, and what they stored still opens."""

import json
import pickle
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from tests import support
from tests.released import snapshot

HERE = Path(__file__).parent
PRINTED = {
    path.parent.name: json.loads(path.read_text()) for path in sorted(HERE.glob("*/printed.json"))
}
ARRAYS = "labels", "agreement", "cluster_jaccard", "row_confidence", "kept", "concordances"
# That rule may give better answers.
BY_AUTO = "choose_k", "choose_k-outliers", "choose_k-prepared", "StableKMeans"
every_release = pytest.mark.parametrize("release", PRINTED)


def released(names):
    """Run a test for each of the names that each release has."""
    pairs = [(release, name) for release in PRINTED for name in names if name in PRINTED[release]]
    return pytest.mark.parametrize(("release", "name"), pairs)


@pytest.fixture(params=["pickle", "joblib"])
def stored(request, release):
    path = HERE / release / f"all.{request.param}"
    return joblib.load(path) if request.param == "joblib" else pickle.loads(path.read_bytes())


def fits(result):
    if hasattr(result, "tree"):
        return [*result.values(), *(fit.lowest for fit in result.values())]
    return [result, *map(result.at, result.table["k"])] if hasattr(result, "at") else [result]


def assert_same(found, expected):
    for own, other in zip(fits(found), fits(expected), strict=True):
        assert type(own) is type(other)
        if own._provenance.recipe:  # the last bits of principal components vary with the BLAS
            assert_allclose(own.centers, other.centers, atol=1e-12)
        else:
            assert_array_equal(own.centers, other.centers)
        assert_allclose(own.inertia, other.inertia, rtol=1e-13)
        for name in (name for name in (*ARRAYS, "n_iter", "converged") if hasattr(own, name)):
            assert_array_equal(getattr(own, name), getattr(other, name))


@every_release
def test_every_name_argument_and_flag_is_still_there(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = json.loads(json.dumps({**snapshot.names(), **snapshot.flags()}))
    for name, then in json.loads((HERE / release / "public.json").read_text()).items():
        if isinstance(then, dict):
            assert {*(then["choices"] or ())} <= {*(now[name]["choices"] or ())}, name
            free = {"choices": None}
            if name.endswith(("--log2", "--missing")):  # left open, for a preset to fill
                free["default"] = None
            assert then | free == now[name] | free, name
        elif then is not None:
            by_place = [own for own in then if own[1] != "KEYWORD_ONLY"]
            assert now[name][: len(by_place)] == by_place, name
            assert all(own in now[name] for own in then), name
            assert all(own in then or own[2] is not None for own in now[name]), name
        else:
            assert name in now


@released(snapshot.RESULTS)
def test_a_stored_result_is_whole(release, name, stored, tmp_path):
    rows, make = snapshot.RESULTS[name]
    saved = ks.load(HERE / release / f"{name}.kstable")
    ks.save(stored[name], tmp_path / "again")
    for result in (stored[name], saved, ks.load(tmp_path / "again")):
        assert repr(result) == PRINTED[release][name]
        assert_same(result, saved if name in BY_AUTO else make())
        for fit in fits(result):
            assert_array_equal(fit.predict(rows), fit.labels)
            assert not fit.labels.flags.writeable


@released(["kmeans-prepared", "choose_k-prepared"])
def test_a_stored_preparation_replays(release, name, stored):
    for result in (stored[name], ks.load(HERE / release / f"{name}.kstable")):
        assert_array_equal(result.predict(ks.prepare(snapshot.COUNTS, like=result)), result.labels)
    again = ks.prepare(snapshot.COUNTS, like=stored["prepared"])
    assert_allclose(again.values, stored["prepared"].values, atol=1e-12)


@pytest.mark.parametrize("release", ["b6b3512"])
def test_a_stored_choice_has_the_newer_fields(release, stored):
    for old in (stored["choose_k"], ks.load(HERE / release / "choose_k.kstable")):
        assert (old.levels, old.outliers.tolist()) == ((old.k,), [])
    assert stored["StableKMeans"].levels_ == (stored["StableKMeans"].n_clusters_,)


@every_release
def test_a_stored_result_can_be_reported_with_its_call(stored, tmp_path):
    ks.report(stored["choose_k"], tmp_path / "page.html", data=snapshot.X)
    assert "ks.choose_k(X, k=[2, 3, 4], " in (tmp_path / "page.html").read_text("utf-8")


@released(["seco", "seco-matching"])
def test_a_pickled_map_takes_another_threshold(name, stored):
    assert_same(stored[name].at(0.5), snapshot.RESULTS[name][1]().at(0.5))


@released(snapshot.ESTIMATORS)
def test_a_pickled_estimator_predicts_and_fits_again(release, name, stored):
    (rows, make), model = snapshot.ESTIMATORS[name], pickle.loads(pickle.dumps(stored[name]))
    assert (type(model), repr(model)) == (getattr(ks, name), PRINTED[release][name])
    assert_array_equal(model.predict(rows), model.labels_)
    assert name in BY_AUTO or model.labels_.tolist() == make().labels_.tolist()
    assert_array_equal(model.fit(rows).labels_, make().labels_)


@every_release
def test_the_other_pickles(release, stored):
    for name in stored.keys() - {*snapshot.RESULTS, *snapshot.ESTIMATORS}:
        assert repr(stored[name]) == PRINTED[release][name]
    assert ks.kmeans(stored["table"], 1).centers.tolist() == [[2, 3.5]]


@every_release
def test_pickled_lazy_labels_can_be_computed(release):
    try:
        stored = pickle.loads((HERE / release / "lazy.pickle").read_bytes())
    except (ImportError, AttributeError) as error:
        if "kstable" in str(error):
            raise
        pytest.skip(f"this Dask does not open the graphs of the one that wrote the pickle: {error}")
    assert_same(stored, snapshot.lazy_result())


@every_release
@pytest.mark.slow
def test_a_pickle_opens_before_kstable_is_imported(release):
    path = HERE / release / "all.pickle"
    code = f"import pickle; print(pickle.load(open(r'{path}', 'rb'))['kmodes'])"
    assert support.python(code) == PRINTED[release]["kmodes"]
