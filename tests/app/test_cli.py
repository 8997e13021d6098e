import re
from pathlib import Path

import numpy as np
import pytest

import kstable as ks
from kstable.app._cli import main
from kstable.testing._subject import blobs


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("id,x,y\na,0,0\nb,0,1\nc,9,9\nd,9,9\n")


def test_demo(capsys):
    assert main(["demo"]) == 0
    shares = re.findall(r"\((\d+)%\)", capsys.readouterr().out)
    assert np.median(np.array(shares, dtype=int)) > 80


def test_backends(capsys):
    assert main(["backends"]) == 0
    assert "cpu       usable" in capsys.readouterr().out


def test_cluster_keeps_row_names(capsys):
    assert main(["cluster", "t.csv", "-k", "2", "--out", "labels.csv"]) == 0
    assert re.fullmatch(
        r"row,cluster\na,(.)\nb,\1\nc,(?!\1)(.)\nd,\2\n", Path("labels.csv").read_text()
    )
    assert "4 rows (a, b, c, ...)" in capsys.readouterr().out


def test_the_printed_seed_repeats_the_result(capsys):
    np.save("X.npy", X := blobs(300, 4, 9))
    assert main(["cluster", "X.npy", "-k", "9", "--out", "labels.csv"]) == 0
    seed = int(re.search(r"seed (\d+)", capsys.readouterr().out)[1])
    labels = np.loadtxt("labels.csv", delimiter=",", skiprows=1)[:, 1]
    assert labels.tolist() == ks.kmeans(X, 9, rng=seed).labels.tolist()


def test_a_warning_is_one_line(capsys):
    assert main(["cluster", "t.csv", "-k", "4"]) == 0
    assert capsys.readouterr().err.startswith("kstable: warning: found 3 of 4 clusters")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gone.csv -k 2", "gone.csv: No such file"),
        ("t.csv -k 5 --out labels.csv", "more than the 4 rows"),
        ("t.csv -k 2 --out ./t.csv", "would replace the input"),
        ("t.csv -k 2 --out no/labels.csv", "there is no folder no"),
        ("t.csv -k 2 --backend abacus", "backend must be one of"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(arguments, message, capsys):
    assert main(["cluster", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.name for path in Path().iterdir()] == ["t.csv"]
