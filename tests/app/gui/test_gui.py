import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kstable as ks
from kstable.app.cli._main import main
from kstable.app.cli._parser import parser
from kstable.app.gui import _server
from kstable.app.gui._workbench import Workbench
from tests import support

X, _ = ks.datasets.microarray(60, 4, 3, rng=0)
FRAME = pd.DataFrame(X, [f"g{i}" for i in range(60)], ["<b>a", "b", "c", "d"])


@pytest.fixture
def link():
    command = [sys.executable, "-m", "kstable", "gui", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield re.search(r"http://127\.0\.0\.1:\S+", server.stdout.readline())[0]
        server.terminate()
        server.communicate(timeout=60)
    assert server.returncode == 0


@pytest.mark.slow
def test_a_10x_set_with_a_preset_and_a_sample_sheet(link, page, tmp_path):
    expect = support.module("playwright.sync_api").expect
    expect.set_options(timeout=240_000)
    folder = support.public_data("pipelines") / "10x/v3/filtered_feature_bc_matrix"
    cells = ks.read(folder).row_names
    pd.DataFrame({"batch": [*"ab"] * 553 + ["a"]}, cells).to_csv(tmp_path / "sheet.csv")
    page.goto(link)
    page.set_input_files("#file", [*folder.iterdir()])
    expect(page.locator("#guess")).to_contain_text("raw counts of single cells")
    expect(page.locator("#preview")).to_contain_text("by 30 columns")
    page.set_input_files("#samples", tmp_path / "sheet.csv")
    expect(page.locator("#preview")).to_contain_text("Joined sheet.csv to 1107 rows")
    expect(page.locator("#command")).to_contain_text("--samples sheet.csv --preset single-cell")
    page.select_option("[name=command]", "cluster")
    page.click("#run")
    expect(page.locator("#summary")).to_contain_text("1107 rows x 30 columns, k = 3")


@pytest.mark.slow
def test_from_a_file_to_the_command_line_s_labels(link, page, saved, tmp_path, monkeypatch):
    expect = support.module("playwright.sync_api").expect
    expect.set_options(timeout=240_000)
    monkeypatch.chdir(tmp_path)
    Path("bad.csv").write_text("a,b\n1,2\n3,4,5\n6,7\n")
    FRAME.T.to_csv("my table.csv")
    page.goto(link)
    page.set_input_files("#file", "bad.csv")
    expect(page.locator("#read-problem")).to_contain_text(re.compile("^bad.csv.*line 3"))

    page.set_input_files("#file", "my table.csv")
    expect(page.locator("#preview")).to_contain_text("4 rows (<b>a, b, c, ...) by 60 columns")
    page.check("[name=transpose]")
    page.select_option("[name=scale]", "zscore")
    expect(page.locator("#command")).to_contain_text("--transpose --scale zscore")

    page.select_option("[name=command]", "seco")
    page.fill("[name=runs]", "3000000")
    page.click("#run")
    expect(page.locator("#doing")).to_contain_text("runs")
    page.click("#cancel")
    expect(page.locator("#outcome")).to_have_text("Cancelled.")

    page.select_option("[name=command]", "stability")
    page.fill("[name=runs]", "2")
    page.click("#run")
    expect(page.locator("#summary")).to_contain_text("Stability of k = 3 on 60 rows")
    expect(page.locator("#figure")).to_have_attribute("src", re.compile("^blob:"))
    before = page.get_attribute("#figure", "src")
    page.select_option("#view", "columns")
    expect(page.locator("#figure")).not_to_have_attribute("src", before)
    assert b">&lt;b&gt;a</text>" in saved("#save-figure")

    assert main(support.words(page.inner_text("#command"))[1:]) == 0
    assert saved("a[download='labels.csv']") == Path("kstable-results/labels.csv").read_bytes()
    page.goto(page.evaluate("document.getElementById('report').href"))
    assert page.inner_text("h1") == "3 clusters in 60 rows of my table.csv"


@pytest.fixture
def app(tmp_path, monkeypatch):
    monkeypatch.setattr(_server, "UPLOAD_LIMIT", 2**20)
    return _server.application(Workbench(tmp_path, parser()), "secret", 80)


@pytest.mark.slow
def test_sheets_and_columns_are_picked_by_clicking(link, page, tmp_path):
    expect = support.module("playwright.sync_api").expect
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for sheet, columns in ("first", [*"ab"]), ("<i>2", ["x", "<b>y, z", "w"]):
            values = np.random.default_rng(0).random((12, len(columns)))
            pd.DataFrame(values, columns=columns).to_excel(book, sheet_name=sheet, index=False)
    page.goto(link)
    page.set_input_files("#file", path)
    page.get_by_label("<i>2").click()
    expect(page.locator("#preview")).to_contain_text("by 3 columns")
    page.get_by_label("<b>y, z").click()
    expect(page.locator("#preview")).to_contain_text("by 2 columns (x, w)")
    expect(page.locator("#command")).to_contain_text("--sheet '<i>2' --drop '<b>y? z'")
    page.get_by_label("<b>y, z").click()
    expect(page.locator("#preview")).to_contain_text("by 3 columns")


def test_every_route_checks_the_token_the_host_and_the_origin(app):
    for rule in app.url_map.iter_rules():
        ask = getattr(app.test_client(), "post" if "POST" in rule.methods else "get")
        path = rule.rule.replace("<name>", "labels.csv")
        assert ask(f"{path}?token=secret").status_code in (200, 400)
        assert ask(path).status_code == ask(f"{path}?token=sécret").status_code == 403
        for headers in (
            {"Host": "a.invalid"},
            {"Origin": "http://a.invalid"},
            {"Origin": "null"},
        ):
            assert ask(f"{path}?token=secret", headers=headers).status_code == 403


def test_uploads_are_limited_and_stay_in_their_folder(app, tmp_path):
    def upload(name, size):
        body = b'--x\r\nContent-Disposition: form-data; name="file"; filename="%s"\r\n\r\n' % name
        data = io.BytesIO(body + b"1,2\n" * (size // 4) + b"\r\n--x--\r\n")
        kind = "multipart/form-data; boundary=x"
        return app.test_client().post("/upload?token=secret", input_stream=data, content_type=kind)

    assert upload(b"t.csv", 2**21).text == "An upload may have 1 MiB at most."
    assert upload(b"../t.csv", 40).status_code == 200
    assert [path.parent.parent for path in tmp_path.rglob("*.csv")] == [tmp_path]
