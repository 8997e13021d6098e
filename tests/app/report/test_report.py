import html
import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.app.cli._main import main
from tests import support

X, TRUTH = ks.datasets.microarray(60, 4, 3, rng=0)
ROW, COLUMN = "</script><script>alert(1)</script>", "<img src=x> $a^$ ü"
NOTE, LEVEL = "<b>batch $x^$", '"><svg onload=alert(2)>'


@pytest.mark.slow
def test_in_a_browser(tmp_path, page, saved):
    names = [ROW, "=1+1", 'a,"b"', *(f"g{i}" for i in range(57))]
    frame = pd.DataFrame(X, names, [COLUMN, "b", "c", "d"])
    frame.assign(**{NOTE: np.array([LEVEL, "b", "c"])[TRUTH]}).to_csv(tmp_path / "t.csv")
    out = tmp_path / "out"
    options = ["-k", "2..4", "--resamples", "3", "--runs", "2", "--seed", "0", "--out", str(out)]
    assert main(["choose-k", str(tmp_path / "t.csv"), *options]) == 0
    assert "<img" not in (out / "report.html").read_text("utf-8")

    page.goto((out / "report.html").as_uri())
    assert page.inner_text("h1") == "3 clusters in 60 rows of t.csv"
    assert page.locator("script").count() == 2
    assert f"largely follow {NOTE}" in page.inner_text(".answer .warning")
    headings = ["The clusters", "The rows", "The evidence for k", "Methods"]
    assert page.locator("h2").all_inner_texts() == headings
    assert all(own in page.inner_text("#clusters") for own in (COLUMN, NOTE, LEVEL))
    assert COLUMN in page.text_content("#markers")
    assert LEVEL in page.inner_text(".cross")
    assert all(
        own in page.inner_text("#methods") for own in ("3 subsamples", "best of 2", "seed 0")
    )

    page.select_option("#colour", label=NOTE)
    page.locator("#map circle").first.dispatch_event("pointerover")
    expect = support.module("playwright.sync_api").expect
    expect(page.locator("#pointed")).to_contain_text(ROW)
    expect(page.locator("#map svg")).to_contain_text(LEVEL)
    assert len(ElementTree.fromstring(saved("#map .save-svg")).findall("{*}circle")) == 60
    for name in names[:3]:
        page.fill("#search", name.upper())
        expect(page.locator("#rows td:first-child")).to_have_text([name])
    assert page.locator("svg[onload], b, img").count() == 0
    assert "--seed 0" in page.inner_text("#command")
    assert saved("#save-labels") == (out / "labels.csv").read_bytes()

    page.select_option("#k", "4")
    figure = ElementTree.fromstring(saved("figure[data-name=centers-k4] button"))
    assert COLUMN in [text.text for text in figure.findall(".//{*}text")]
    labels = pd.read_csv(io.BytesIO(saved("#save-labels"))).cluster
    assert_array_equal(labels, ks.load(out / "result.kstable").at(4).labels)
    cut_off = page.evaluate(
        """[...document.querySelectorAll("svg text")].filter((text) => {
            const a = text.getBoundingClientRect(), b = text.closest("svg").getBoundingClientRect();
            return a.left < b.left - 1 || a.right > b.right + 1 || a.bottom > b.bottom + 1;
        }).map((text) => text.textContent)"""
    )
    assert cut_off == []


@pytest.mark.parametrize(
    "call",
    [
        lambda: ks.kmeans(X, 1),
        lambda: ks.kmodes(X.round(), 3, n_init=2),
        lambda: ks.stability(X, 4, n_resamples=2, resampling="bootstrap"),
        lambda: ks.seco(X, [4, 5], n_runs=6).at(0.5),
    ],
)
def test_the_page_s_call_repeats_an_unseeded_result(call, tmp_path):
    result = call()
    ks.report(result, tmp_path / "r.html")
    (code,) = re.findall('id="command">(.*)</pre>', (tmp_path / "r.html").read_text("utf-8"))
    again = eval(html.unescape(code), {"ks": ks, "X": X.round() if "kmodes" in code else X})
    assert repr(again) == repr(result)
    assert result._repr_html_().startswith("<div><p>")


@pytest.mark.slow
@pytest.mark.parametrize(("n", "length", "all_rows"), [(100_000, 6, True), (50_000, 60, False)])
def test_many_rows_make_a_small_page(n, length, all_rows, tmp_path, page):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((n, 2)), [rng.bytes(length).hex() for _ in range(n)])
    fit = ks.stability(frame, 3, n_init=1, n_resamples=3, max_iter=3, rng=0)
    ks.report(fit, path := tmp_path / "r.html", annotations={"site": rng.integers(9, size=n)})
    assert path.stat().st_size < 5_000_000
    page.goto(path.as_uri())
    assert page.locator("#save-labels").count() == all_rows
    page.fill("#search", name := frame.index[fit.row_confidence.argmin()][:70])
    expect = support.module("playwright.sync_api").expect
    expect(page.locator("#found")).to_have_text("1 row")
    assert name in page.inner_text("#rows")


def test_a_failure_leaves_the_old_page(tmp_path):
    (path := tmp_path / "r.html").write_text("old")
    with pytest.raises(ValueError, match="data has shape"):
        ks.report(ks.kmeans(X, 2), path, data=X[:9])
    with pytest.raises(TypeError, match="not ndarray"):
        ks.report(X, path)
    assert [own.read_text() for own in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("n", "raced"), [(200, False), (1600, True)])
def test_the_methods_say_when_restarts_were_raced(n, raced, tmp_path):
    X = ks.datasets.microarray(n, 4, 3, rng=0)[0]
    ks.report(ks.choose_k(X, [2, 3], n_resamples=2, rng=0), tmp_path / "r.html")
    assert ("lightweight coreset" in (tmp_path / "r.html").read_text("utf-8")) == raced
