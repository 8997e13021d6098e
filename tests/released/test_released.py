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

RELEASE = Path(__file__).parent / "b6b3512"
PRINTED = json.loads((RELEASE / "printed.json").read_text())
ARRAYS = "labels", "agreement", "cluster_jaccard", "row_confidence", "kept", "concordances"
BY_AUTO = "choose_k", "StableKMeans"  # that rule may give better answers


@pytest.fixture(scope="module", params=["pickle", "joblib"])
def stored(request):
    path = RELEASE / f"all.{request.param}"
    return joblib.load(path) if request.param == "joblib" else pickle.loads(path.read_bytes())


def fits(result):
    if hasattr(result, "tree"):
        return [*result.values(), *(fit.lowest for fit in result.values())]
    return [result, *map(result.at, result.table["k"])] if hasattr(result, "at") else [result]


def assert_same(found, expected):
    for own, other in zip(fits(found), fits(expected), strict=True):
        assert type(own) is type(other)
        assert_array_equal(own.centers, other.centers)
        assert_allclose(own.inertia, other.inertia, rtol=1e-14)
        for name in (name for name in (*ARRAYS, "n_iter", "converged") if hasattr(own, name)):
            assert_array_equal(getattr(own, name), getattr(other, name))


def test_every_name_argument_and_flag_is_still_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = json.loads(json.dumps({**snapshot.names(), **snapshot.flags()}))
    for name, then in json.loads((RELEASE / "public.json").read_text()).items():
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


@pytest.mark.parametrize("name", snapshot.RESULTS)
def test_a_stored_result_is_whole(name, stored, tmp_path):
    rows, make = snapshot.RESULTS[name]
    saved = ks.load(RELEASE / f"{name}.kstable")
    ks.save(stored[name], tmp_path / "again")
    for result in (stored[name], saved, ks.load(tmp_path / "again")):
        assert repr(result) == PRINTED[name]
        assert_same(result, saved if name in BY_AUTO else make())
        for fit in fits(result):
            assert_array_equal(fit.predict(rows), fit.labels)
            assert not fit.labels.flags.writeable


def test_a_stored_choice_has_the_newer_fields(stored):
    for old in (stored["choose_k"], ks.load(RELEASE / "choose_k.kstable")):
        assert (old.levels, old.outliers.tolist()) == ((old.k,), [])
    assert stored["StableKMeans"].levels_ == (stored["StableKMeans"].n_clusters_,)


def test_a_stored_result_can_be_reported_with_its_call(stored, tmp_path):
    ks.report(stored["choose_k"], tmp_path / "page.html", data=snapshot.X)
    assert "ks.choose_k(X, k=[2, 3, 4], " in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["seco", "seco-matching"])
def test_a_pickled_map_takes_another_threshold(name, stored):
    assert_same(stored[name].at(0.5), snapshot.RESULTS[name][1]().at(0.5))


@pytest.mark.parametrize("name", snapshot.ESTIMATORS)
def test_a_pickled_estimator_predicts_and_fits_again(name, stored):
    (rows, make), model = snapshot.ESTIMATORS[name], pickle.loads(pickle.dumps(stored[name]))
    assert (type(model), repr(model)) == (getattr(ks, name), PRINTED[name])
    assert_array_equal(model.predict(rows), model.labels_)
    assert name in BY_AUTO or model.labels_.tolist() == make().labels_.tolist()
    assert_array_equal(model.fit(rows).labels_, make().labels_)


def test_the_other_pickles(stored):
    for name in ("table", "baseline", "repeats", "flows", "status"):
        assert repr(stored[name]) == PRINTED[name]
    assert ks.kmeans(stored["table"], 1).centers.tolist() == [[2, 3.5]]


def test_pickled_lazy_labels_can_be_computed():
    try:
        stored = pickle.loads((RELEASE / "lazy.pickle").read_bytes())
    except (ImportError, AttributeError) as error:
        if "kstable" in str(error):
            raise
        pytest.skip(f"this Dask does not open the graphs of the one that wrote the pickle: {error}")
    assert_same(stored, snapshot.lazy_result())


def test_a_pickle_opens_before_kstable_is_imported():
    code = f"import pickle; print(pickle.load(open(r'{RELEASE}/all.pickle', 'rb'))['kmodes'])"
    assert support.python(code) == PRINTED["kmodes"]
