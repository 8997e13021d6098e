from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import kstable as ks
from kstable.app.cli._main import main
from tests import support

X, TRUTH = ks.datasets.microarray(60, 4, 3, rng=0)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("t.csv", X, delimiter=",", header="a,b,c,d")


def labels(path="clustering.txt"):
    (line,) = Path(path).read_text().splitlines()
    return [*map(int, line.split(" "))]


def test_it_is_lloyd_from_random_rows():
    assert main(["mckmeans", "-i", "t.csv", "-k", "3", "--nstart", "2", "--seed", "4"]) == 0
    expected = ks.kmeans(X, 3, init="random", n_init=2, max_iter=10, algorithm="lloyd", rng=4)
    assert labels() == expected.labels.tolist()
    assert sorted(own.name for own in Path().iterdir()) == ["clustering.txt", "t.csv"]


def test_the_estimate_follows_from_its_file_and_counts_from_cnemin():
    flags = (
        "--infile t.csv --cne --cnemin 3 --cnemax 5 --cneruns 4 -co mca -o out --cneplot --seed 0"
    )
    assert main(["mckmeans", *flags.split()]) == 0
    rows = np.loadtxt("mca")
    assert (rows[:, 0].tolist(), rows.shape[1]) == ([3, 3, 4, 4, 5, 5], 1 + 6)
    medians = np.median(rows[:, 1:], axis=1)
    assert max(labels("out")) + 1 == 3 + np.argmax(medians[::2] - medians[1::2]) == 3
    assert ks.ari(labels("out"), TRUTH) == 1
    assert ElementTree.parse("cneplot.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(("name", "n"), [("tab", 20), ("snp", 50)])
@pytest.mark.parametrize("more", [[], ["--cne", "--cnemax", "4"]])
def test_its_own_examples(name, n, more):
    path = support.public_data(f"pipelines/mckmeans/small_cluster_example.{name}")
    assert main(["mckmeans", "-i", str(path), *more]) == 0
    assert (len(labels()), min(labels())) == (n, 0)


def test_no_line_or_column_is_taken_for_names():
    Path("ids.txt").write_text("#rows\n" + "".join(f"{i + 1},{1990 + i},0\n" for i in range(30)))
    assert main(["mckmeans", "-i", "ids.txt", "--maxiter", "99"]) == 0
    assert len(labels()) == 30
    assert labels() == sorted(labels(), reverse=labels()[0] == 1) != [0] * 30


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-i t.csv -o t.csv", "would replace the input"),
        ("-i t.csv -o no/out", "there is no folder"),
        ("-i t.csv --cne --cnemin 5 --cnemax 3", "is above"),
        ("-i t.csv --cne -o same -co same", "same name"),
        ("-i t.csv -k 61", "61"),
        ("-i absent.csv", "absent.csv"),
    ],
)
def test_refusals_write_nothing(flags, words, capsys):
    assert main(["mckmeans", *flags.split()]) == 1
    assert words in capsys.readouterr().err
    assert [own.name for own in Path().iterdir()] == ["t.csv"]
