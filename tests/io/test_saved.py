"""Saved results."""

import datetime
import zipfile
from pathlib import Path

import numpy as np
import pytest

import kstable as ks

X, _ = ks.datasets.microarray(40, 3, 3, rng=0)
WORDS = [["a", 1], ["a", None], ["b", 2.5], ["b", 2.5]]
RESULTS = {
    "kmeans": lambda: ks.kmeans(X, 3, rng=0),
    "kmodes": lambda: ks.kmodes(WORDS, 2, rng=0),
    "choose_k": lambda: ks.choose_k(X, [2, 3], n_resamples=3, rng=0),
    "seco": lambda: ks.seco(X, [2, 3], n_runs=5, rng=0),
    "baseline": lambda: ks.chance_baseline(X, 2, n_draws=3, rng=0),
}
VERSION_1 = Path(__file__).parent / "version-1"


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_comes_back_whole(kind, tmp_path):
    ks.save(result := RESULTS[kind](), tmp_path / "a")
    ks.save(loaded := ks.load(tmp_path / "a"), tmp_path / "b")
    assert (type(loaded), repr(loaded)) == (type(result), repr(result))
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_files_of_version_1_open():
    kmeans, kmodes, choice, seco, baseline = (
        ks.load(VERSION_1 / f"{kind}.kstable") for kind in RESULTS
    )
    for fit in (kmeans, choice, choice.at(2), seco[3], seco[2].lowest):
        assert fit.predict(fit.centers).tolist() == list(range(len(fit.centers)))
        assert (fit.labels.shape, fit.labels.flags.writeable) == ((40,), False)
    assert (choice.k, choice.table["k"].tolist(), choice.row_confidence.min()) == (3, [2, 3], 1 / 3)
    assert kmodes.centers[kmodes.predict([["b", 7]])[0]].tolist() == ["b", 2.5]
    assert (sum(flow.rows for flow in seco.tree(0)), baseline.values.size) == (40, 3)


def test_refusals(tmp_path):
    path = tmp_path / "r"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("result.json", '{"format": "kstable", "version": 99}')
    with pytest.raises(ValueError, match="version 99; upgrade"):
        ks.load(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "result.json", '{"format": "kstable", "version": 1, "result": {"array": "0"}}'
        )
        with archive.open("0", "w") as entry:
            np.save(entry, np.array([{}]))
    with pytest.raises(ValueError, match="allow_pickle=False"):
        ks.load(path)
    path.write_bytes((VERSION_1 / "seco.kstable").read_bytes()[:-40])
    with pytest.raises(ValueError, match="r: it is damaged"):
        ks.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path):
    (tmp_path / "r").write_text("old")
    with pytest.raises(TypeError, match="type date cannot be saved"):
        ks.save(ks.kmodes([[datetime.date(2026, 1, 1)]], 1), tmp_path / "r")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
