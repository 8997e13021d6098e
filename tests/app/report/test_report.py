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

X, _ = ks.datasets.microarray(60, 4, 3, rng=0)
ROW, COLUMN = "</script><script>alert(1)</script>", "<img src=x> $a^$ ü"


def test_in_a_browser(tmp_path, page, saved):
    names = [ROW, "=1+1", 'a,"b"', *(f"g{i}" for i in range(57))]
    pd.DataFrame(X, names, [COLUMN, "b", "c", "d"]).to_csv(tmp_path / "t.csv")
    out = tmp_path / "out"
    options = ["-k", "2..4", "--resamples", "3", "--runs", "2", "--seed", "0", "--out", str(out)]
    assert main(["choose-k", str(tmp_path / "t.csv"), *options]) == 0
    assert "<img" not in (out / "report.html").read_text("utf-8")

    page.goto((out / "report.html").as_uri())
    assert page.inner_text("h1") == "3 clusters in 60 rows"
    assert page.locator("script").count() == 2
    assert ROW in page.inner_text("#clusters")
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


def test_many_rows_with_long_names_make_a_small_page(tmp_path):
    rng = np.random.default_rng(0)
    for n, with_labels in ((5000, True), (50_000, False)):
        frame = pd.DataFrame(rng.random((n, 2)), [rng.bytes(60).hex() for _ in range(n)])
        ks.report(ks.kmeans(frame, 3, n_init=1, max_iter=3), tmp_path / "r.html", data=frame)
        text = (tmp_path / "r.html").read_text("utf-8")
        assert len(text) < 2_000_000
        assert ('id="save-labels"' in text) == with_labels


def test_a_failure_leaves_the_old_page(tmp_path):
    (path := tmp_path / "r.html").write_text("old")
    with pytest.raises(ValueError, match="data has shape"):
        ks.report(ks.kmeans(X, 2), path, data=X[:9])
    with pytest.raises(TypeError, match="not ndarray"):
        ks.report(X, path)
    assert [own.read_text() for own in tmp_path.iterdir()] == ["old"]
