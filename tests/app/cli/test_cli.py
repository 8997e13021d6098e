import json
import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import zscore

import kstable as ks
from kstable.app.cli._main import main
from tests import support
from tests.io.test_formats import VCF
from tests.io.test_saved import VERSION_1

X, TRUTH = ks.datasets.microarray(60, 5, 3, rng=0)
FRAME = pd.DataFrame(2**X, [f"g{i}" for i in range(60)], list("abcde")).assign(kind=TRUTH)


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("secrets.randbelow", lambda limit: 12345)  # the seed that gets drawn
    monkeypatch.setattr("kstable.app.report._page._page", lambda *_: "")  # test_report.py has it
    FRAME.to_csv("t.csv")


@pytest.fixture
def run(capsys):
    def run(command):
        assert main([*support.words(command), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


def table(path):
    return pd.read_csv(path, index_col=0)


def test_demo_and_backends(capsys):
    assert main(["demo"]) == main(["backends"]) == 0
    said = capsys.readouterr().out
    assert "Found 3 clusters in the 178 rows" in said
    assert "cpu       usable" in said


def test_the_demo_saves_its_wines(capsys):
    from sklearn.datasets import load_wine

    assert main(["demo", "--save", "wines.csv"]) == 0
    wines = ks.read("wines.csv")
    assert wines.values.tolist() == load_wine().data.tolist()
    assert ks.ari(wines.annotations["cultivar"], load_wine().target) == 1
    assert main(["demo", "--save", "wines.txt"]) == 1
    assert "must end in .csv" in capsys.readouterr().err


def test_it_says_what_it_clustered(capsys):
    Path("g.tsv").write_text(
        "gene\ts1\ts2\ts3\n" + "".join(f"g{i}\t{i % 2}\t0\t{i}\n" for i in range(5))
    )
    assert main(["cluster", "g.tsv", "-k", "2", "--transpose"]) == 0
    assert "3 rows (s1, s2, s3) by 5 columns (g0, g1, g2, ...)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--log2", X),
        ("--log2 --floor 1 --columns a,c..e --drop d", np.maximum(X, 0)[:, [0, 2, 4]]),
        ("--scale zscore", zscore(2**X)),
        ("--log2 --scale minmax", (X - X.min(axis=0)) / np.ptp(X, axis=0)),
        ("--log2 --scale-rows zscore", zscore(X, axis=1)),
        ("--log2 --scale-rows unit", X / np.linalg.norm(X, axis=1, keepdims=True)),
        ("--log2 --top-variance 2", X[:, np.sort(np.argsort(X.var(axis=0))[-2:])]),
    ],
)
def test_preparation_and_its_replay(options, expected, run):
    found = run(f"cluster t.csv -k 3 --truth kind {options} --out out")
    fit = ks.kmeans(expected, 3, rng=found["seed"])
    assert (found["k"], found["n_rows"], found["n_columns"]) == (3, *expected.shape)
    assert_allclose([found["inertia"], found["truth"]["ari"]], [fit.inertia, ks.ari(fit, TRUTH)])
    assert_allclose(table("out/centers.csv"), fit.centers, atol=1e-12)
    FRAME.iloc[:7, ::-1].to_csv("new.csv")
    run("predict out new.csv --out new-labels.csv")
    assert table("new-labels.csv").equals(table("out/labels.csv")[:7])


def test_missing_values(run, capsys):
    gappy = FRAME.drop(columns="kind")
    gappy.iloc[3, 1] = np.nan
    gappy.to_csv("t.csv")
    assert main(["cluster", "t.csv", "-k", "3"]) == 1
    assert "row 3 ('g3'), column 1 ('b'); use --missing" in capsys.readouterr().err
    assert run("cluster t.csv -k 3 --missing drop --out l.csv")["n_rows"] == 59
    assert "g3" not in table("l.csv").index
    found = run("cluster t.csv -k 3 --missing mean --seed 1 --out out")
    assert_allclose(found["inertia"], ks.kmeans(gappy.fillna(gappy.mean()), 3, rng=1).inertia)
    gappy[3:4].to_csv("new.csv")
    run("predict out/result.kstable new.csv --out l.csv")
    assert table("l.csv").equals(table("out/labels.csv")[3:4])


@pytest.mark.parametrize(
    ("command", "columns", "ks_tried"),
    [
        ("choose-k -k 2..4 --resamples 3", ["cluster", "confidence"], [2, 3, 4]),
        ("stability -k 3 --resampling bootstrap", ["cluster", "confidence"], [3]),
        ("seco -k 2,3 --runs 30", ["cluster", "k2", "k3"], [2, 3]),
    ],
)
def test_a_folder_holds_all_that_repeats_the_result(command, columns, ks_tried, run):
    assert run(f"{command} t.csv --log2 --truth kind --out out")["k"] == 3
    assert (list(table("out/labels.csv")), list(table("out/table.csv").index)) == (
        columns,
        ks_tried,
    )
    before = Path("out/labels.csv").read_bytes()
    run(json.loads(Path("out/settings.json").read_text())["command"].removeprefix("kstable"))
    assert Path("out/labels.csv").read_bytes() == before
    assert run(f"predict out t.csv -k {ks_tried[0]}")["k"] == ks_tried[0]


def test_predict_aligns_the_counted_alleles(run, capsys):
    def write(name, *sites):
        lines = (f"1 1 {site[:7]} . . . GT {site[8:]}\n" for site in sites)
        Path(name).write_text((VCF + "".join(lines)).replace(" ", "\t"))

    write("a.vcf", "rs1 A G 0/0 0/0 1/1", "rs2 C T 0/0 0/1 1/1", "rs3 C . 0/0 0/0 0/0")
    write(
        "b.vcf",
        "rs3 T C 1/1 1/1 1/1",
        "rs2 T C 1/1 0/1 0/0",
        "rs1 G A ./. 1/1 0/0",
        "rs4 A T 0/0 0/0 0/0",
    )
    assert run("cluster a.vcf -k 2 --out out")["metric"] == "asd"
    run("predict out b.vcf --out b.csv")
    assert_array_equal(table("b.csv"), table("out/labels.csv"))
    write("c.vcf", "rs1 T C 0/0 0/0 1/1", "rs2 C T 0/0 0/1 1/1", "rs3 C . 0/0 0/0 0/0")
    assert main(["predict", "out", "c.vcf"]) == 1
    assert "SNP rs1 has the alleles C/T, but had G/A" in capsys.readouterr().err


def test_a_version_1_result_replays_its_preparation(run):
    Path("new.csv").write_text("b,a\n1,1\n1000,\n")
    assert run(f"predict {VERSION_1 / 'command-line.kstable'} new.csv")["sizes"] == [1, 1]


def test_formulas_stay_text_and_compare_matches_names(run):
    Path("f.csv").write_text("id,x\n=1+1,0\n@a,0\n-b,9\nc,9\n")
    run("cluster f.csv -k 2 --out l.csv")
    assert list(table("l.csv").index) == ["'=1+1", "'@a", "'-b", "c"]
    Path("truth.csv").write_text("id,kind\nc,v\n=1+1,u\n-b,v\n@a,u\nother,v\n")
    found = run("compare l.csv truth.csv")
    assert (found["n_rows"], found["n_unmatched"], found["ari"]) == (4, 1, 1)


@pytest.mark.parametrize("what", ["microarray --out s.npy", "genotypes --out s.snp"])
def test_simulate(what, run):
    run(f"simulate {what} --rows 40 --columns 900 -k 2 --seed 0")
    run(f"cluster {what.split()[-1]} -k 2 --out l.csv")
    assert run("compare l.csv s.truth.csv")["ari"] == 1


def test_warnings_about_columns(capsys):
    FRAME.assign(number=np.arange(60) * 100).to_csv("t.csv")
    assert main(["cluster", "t.csv", "-k", "2"]) == 0
    ids, scale = capsys.readouterr().err.splitlines()
    assert ids.startswith("kstable: warning: column number looks like an id")
    assert "swamps" in scale


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("cluster gone.csv -k 2", "gone.csv: No such file"),
        ("cluster t.csv -k 61 --out out", "more than the 60 rows"),
        ("cluster t.csv -k 2 --out ./t.csv", "would replace the input"),
        ("cluster t.csv -k 2 --out no/labels.csv", "there is no folder no"),
        ("cluster t.csv -k 2 --out t.csv/out", "t.csv is a file"),
        ("cluster t.csv -k 2 --backend abacus", "backend must be one of"),
        ("cluster t.csv -k 2 --truth sort", "'sort' is not a column; there are a, b"),
        ("cluster t.csv -k 2 --columns a,z", "--columns: 'z' is not a column"),
        ("cluster t.csv -k 2 --log2", "--log2 needs positive values"),
        ("cluster t.csv -k 2 --metric asd", "a genotype is 0, 1 or 2"),
        ("choose-k t.csv -k 9..2", "must be like 2..10"),
        ("predict t.csv t.csv", "not a result of kstable"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(arguments, message, capsys):
    with pytest.raises(SystemExit, match=r"[12]"):
        raise SystemExit(main(arguments.split()))
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.name for path in Path().iterdir()] == ["t.csv"]


def test_a_failed_write_replaces_no_file(run):
    run("cluster t.csv -k 2 --out out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    with mock.patch("kstable.io._saved.write", side_effect=OSError("No space left on device")):
        assert main(["cluster", "t.csv", "-k", "3", "--out", "out"]) == 1
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe gives another error there")
def test_a_reader_that_leaves_early_costs_no_file(monkeypatch, capsys):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w", encoding="utf-8") as pipe, monkeypatch.context() as patched:
        patched.setattr("sys.stdout", pipe)
        assert main(["cluster", "t.csv", "-k", "3", "--drop", "kind", "--out", "out"]) == 0
    assert "error" not in capsys.readouterr().err
    assert len(pd.read_csv("out/labels.csv")) == len(FRAME)
