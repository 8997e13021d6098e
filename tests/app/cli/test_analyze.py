"""`analyze`, and the commands that kstable offers next."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import kstable as ks
from kstable.app.cli._main import main
from tests import support

QUICK = "-k 2..3 --resamples 2 --seed 0"
GROUP = np.arange(24) % 2


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def running(command, status=0):
        assert main(support.words(command.removeprefix("kstable "))) == status
        return capsys.readouterr()

    return running


def genes_by_samples(plate_effect=0):
    """Two groups, each of two kinds, on two plates."""
    rng, rows = np.random.default_rng(0), np.arange(24)
    logs = rng.normal(5, 2, 400) + rng.normal(0, 1, (2, 400))[GROUP]
    logs += (
        rng.normal(0, 0.3, (4, 400))[rows % 4] + rng.normal(0, plate_effect, (2, 400))[rows // 12]
    )
    names = [f"{i}b" for i in rows]
    counts = pd.DataFrame(rng.poisson(np.exp(logs)).T, [f"ENSG{g:011}" for g in range(400)], names)
    counts.rename(columns="X{}".format).to_csv("counts.csv")
    pd.DataFrame({"id": names, "group": GROUP, "plate": rows // 12}).to_csv(
        "sheet.csv", index=False
    )


def offered(text, after="Try: "):
    return re.search(f"{after}(kstable .*)", text)[1]


@pytest.mark.slow
def test_one_command_gives_a_report_and_the_equal_command(run):
    genes_by_samples()
    said = run(f"analyze counts.csv --samples sheet.csv --truth group {QUICK}").out
    assert "Took the values for raw counts of bulk RNA" in said
    assert "ARI 1.000" in said
    page = Path("counts-kstable/report.html").read_text("utf-8")
    assert "<h1>2 clusters in 24 samples of counts.csv</h1>" in page
    equal = offered(said, "same as: ")
    assert "--transpose --preset rnaseq" in equal
    run(f"{equal} --out again.csv")
    assert Path("again.csv").read_text() == Path("counts-kstable/labels.csv").read_text()
    predicted = json.loads(run("predict counts-kstable counts.csv --json").out)
    assert predicted["sizes"] == [12, 12]

    split = html.unescape(re.findall("<pre>(kstable .*?)</pre>", page)[1])
    run(split)
    first, second = (pd.read_csv(f"counts-kstable/{d}labels.csv") for d in ("", "cluster-1/"))
    assert second.row.tolist() == first.row[first.cluster == 1].tolist()
    assert ks.ari(second.cluster, second.row.str[1:-1].astype(int) % 4) == 1


def test_any_flag_overrules_it(run):
    genes_by_samples()
    said = run(f"analyze counts.csv --no-transpose --preset single-cell --out a.csv {QUICK}")
    assert "rows (ENSG" in said.out
    said = run(f"analyze counts.csv --top-variance 7 --out a.csv {QUICK} --json")
    assert json.loads(said.out)["n_columns"] == 7


def test_warnings_and_refusals_end_with_a_command_that_works(run):
    genes_by_samples()
    said = run("cluster counts.csv -k 2")
    assert "= (--" not in said.out + said.err
    assert "24 rows" in run(offered(said.err)).out
    refused = run("cluster counts.csv -k 2 --samples sheet.csv", status=1).err
    assert offered(refused).endswith("--transpose")
    sheet = pd.read_csv("sheet.csv")
    sheet.assign(id=sheet.id + "x").to_csv("sheet.csv", index=False)
    command = (
        "cluster counts.csv -k 2 --transpose --preset rnaseq --samples sheet.csv --truth group"
    )
    refused = run(command, status=1).err
    assert ("X0b, X1b" in refused, "0bx, 1bx" in refused) == (True, True)
    assert "ARI 1.000" in run(offered(refused)).out


def test_the_warning_about_a_batch_offers_its_removal(run):
    genes_by_samples(plate_effect=2)
    said = run("cluster counts.csv -k 2 --preset auto --samples sheet.csv --truth group").out
    assert "largely follow plate" in said
    assert "ARI 1.000" in run(offered(said, "effect of plate: ")).out


def test_where_keeps_rows_by_a_column_of_the_table(run):
    table = pd.DataFrame({"x": np.arange(12.0) ** 2, "y": 0.5, "dose": [1, 2, 3] * 4})
    table.assign(organ=["lung"] * 6 + ["gut"] * 6).to_csv("t.csv", index=False)
    said = run("cluster t.csv -k 2 --where dose=1,3 --where organ=gut --out a.csv --json").out
    assert (pd.read_csv("a.csv").row.tolist(), json.loads(said)["n_columns"]) == ([6, 8, 9, 11], 2)
    assert "but gut, lung" in run("cluster t.csv -k 2 --where organ=Gut", status=1).err


def test_against_compares_two_clusters(run):
    """Of three groups, "a" sets the first apart, and "b" only the other two from each other."""
    noise = np.random.default_rng(0).random((30, 2))
    table = pd.DataFrame(
        np.repeat([[90, 10], [0, 0], [0, 20]], 10, axis=0) + noise, columns=[*"ab"]
    )
    table.to_csv("t.csv", index=False)
    run("cluster t.csv -k 3 --seed 0 --out first.csv")
    first, second, third = pd.read_csv("first.csv").cluster[::10]
    said = run(f"cluster t.csv -k 3 --seed 0 --against {second} --out out").out
    assert f"its AUC against cluster {second}:" in said
    found = pd.read_csv("out/markers.csv").set_index(["cluster", "column"])
    assert {*found.index.get_level_values("cluster")} == {first, third}
    assert found.auc[first, "b"] == 1  # against all the other rows it is 0.5
    assert found.mean_out[third, "a"] == pytest.approx(table.a[10:20].mean(), rel=1e-5)
    assert f"against cluster {second} alone" in Path("out/report.html").read_text("utf-8")
    assert "from 0 to 2" in run("cluster t.csv -k 3 --against 3", status=1).err
    assert "--against 7 is ignored" in run(f"choose-k t.csv --against 7 {QUICK}").err


def test_a_sheet_with_a_line_for_each_lane():
    Path("t.csv").write_text("id,x\ns0,1\ns1,2\n")
    Path("s.csv").write_text("sample,lane,sex\ns1,L1,f\ns0,L1,m\ns0,L2,m\ns1,L2,f\n")
    assert ks.read("t.csv", samples="s.csv").annotations == {"sex": ["m", "f"]}


def test_dia_nn_s_samples_are_clustered_with_symbols_as_markers(run):
    rng = np.random.default_rng(0)
    X = np.exp(rng.normal(14, 2, (80, 1)) + rng.normal(0, 1, (80, 2))[:, GROUP[:8]])
    X = np.where(rng.random(X.shape) < 0.03, np.nan, X * rng.uniform(0.9, 1.1, X.shape))
    about = {"Protein.Group": "Q9{:04}", "Protein.Ids": "Q9{:04}", "Protein.Names": "N{}_HUMAN"}
    about |= {"Genes": "SYM{}", "First.Protein.Description": "Protein {}"}
    table = pd.DataFrame({title: map(form.format, range(80)) for title, form in about.items()})
    table["N.Sequences"] = rng.integers(1, 40, 80)
    table[[rf"D:\raw\{name}.d" for name in "abcdefgh"]] = X
    table.to_csv("pg.tsv", sep="\t", index=False)
    said = run(offered(run("cluster pg.tsv -k 2 --seed 0", status=1).err)).out
    assert re.search(r"Read pg.tsv: 8 rows .*\(4 rows\): SYM\d+", said, re.DOTALL)


@pytest.mark.parametrize(
    ("matrix", "cells", "features", "names"),
    [
        ("matrix.mtx", "barcodes.tsv", "peaks.bed", ["chr1:5-90", "chrX:7-80"]),
        ("cxg.mtx", "cxg.barcodes.txt", "cxg.genes.txt", ["chr1", "chrX"]),
    ],
)
def test_names_beside_a_matrix(matrix, cells, features, names):
    X = np.array([[1, 0], [0, 2], [3, 0]])
    io.mmwrite(matrix, sparse.coo_array(X.T if features == "peaks.bed" else X))
    Path(cells).write_text("a\nb\nc\n")
    Path(features).write_text("chr1\t5\t90\nchrX\t7\t80\n")
    table = ks.read(matrix)
    assert (table.row_names, table.column_names) == ([*"abc"], names)
    assert table.values.toarray().tolist() == X.tolist()


def test_metaphlan_has_one_rank():
    path = support.public_data("pipelines") / "metaphlan/merged_abundance_table.txt.gz"
    species = ks.read(path, transpose=True)
    assert species.values.shape == (80, 396)
    assert ks.read(path, layer="kingdom").row_names[:2] == ["k__Archaea", "k__Bacteria"]
    assert "Helicobacter_pylori" in repr(ks.markers(species, [n[-1] for n in species.row_names]))
