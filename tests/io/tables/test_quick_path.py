"""A long file read through pyarrow gives what it gives cell by cell: the table, or the error."""

import warnings
from unittest import mock

import numpy as np
import pytest

import kstable as ks
from kstable.io.tables import _delimited, _large
from tests import support

ODD_CELLS = [
    *("", "NA", "n.d.", "X", "007", "1,5", "1.5", "1,234", " 3", "3 ", "+4", "1e3", "inf", "0x1F"),
    *('"5"', '"a,b"', '"', "a b", "a\tb", "#", "Total", "r1", "é", "1_000", "__no_feature", "\0"),
    *("nan(7)", "-nan(ind)", "NaT", "1d3", "1e", "٣", "1e999", "[1]", "--", "- 3", "1.5.2"),
]
ODD_LINES = ["", "# a remark", "Total", "Source: a survey", "1 2 3", "\x1a"]


def generated(rng):
    sep, n = rng.choice([",", "\t", ";", " "]), 260
    kinds = {
        "name": lambda i: f"r{i}",
        "id": lambda i: str(1000 + i),
        "eid": lambda i: f"{7 * i}.0",
        "Subject": lambda i: str(i % 230),
        "group": lambda i: "ab"[i % 2],
        "late": lambda i: "" if i < 240 else "7",
        "count": lambda i: str(rng.integers(50)),
        "value": lambda i: f"{rng.normal():.2f}".replace(".", "," if sep == ";" else "."),
    }
    titles = [*rng.choice([*kinds], rng.integers(0, 3), replace=False), "value", "value", "count"]
    rows = [[kinds[title](i) for title in titles] for i in range(n)]
    late = [220, 240, n - 2, n - 1]
    for _ in range(rng.integers(3)):
        rows[rng.choice(late)][rng.integers(len(titles))] = ODD_CELLS[rng.integers(len(ODD_CELLS))]
    lines = [sep.join(row) for row in rows]
    if rng.random() < 0.25:
        lines.insert(rng.choice([*late, n]), rng.choice([*ODD_LINES, sep * (len(titles) - 1)]))
    header = sep.join(f"{own}{c}" if own == "value" else own for c, own in enumerate(titles))
    header = rng.choice(
        [header, header + f"{sep}x{sep}y", header + sep, header.partition(sep)[2]],
        p=[0.7, 0.1, 0.1, 0.1],
    )
    top = [[], [header], [header], ["# made by a tool", "", header]][rng.integers(4)]
    options = [{}, {}, {"transpose": True}, {"columns": ["value*"]}, {"text": ["count"]}]
    return rng.choice(["\n", "\r\n", "\r"]).join([*top, *lines, ""]), options[rng.integers(5)]


def outcome(path, options):
    try:
        with warnings.catch_warnings(action="ignore"):
            table = ks.read(path, **options)
    except ValueError as error:
        return str(error)
    return vars(table) | {"values": repr(table.values.tolist())}


@pytest.mark.parametrize("seed", [0, *map(support.slow, range(1, 12))])
def test_both_paths_agree(seed, tmp_path):
    rng, path, quick = np.random.default_rng(seed), tmp_path / "t.txt", []
    real = _large.read_clean

    def watched(*given):
        quick.append(real(*given))
        return quick[-1]

    for _ in range(60):
        text, options = generated(rng)
        path.write_bytes(text.encode())
        careful = outcome(path, options)
        head = len("".join(text.splitlines()[:210])) + 210
        with (
            mock.patch.object(_delimited, "_HEAD_BYTES", head),
            mock.patch.object(_large, "read_clean", watched),
        ):
            assert outcome(path, options) == careful, (options, text[:80], text[-900:])
    assert sum(own is not None for own in quick) > 5


@pytest.mark.parametrize("n", [50, 45_000])
def test_rows_that_are_shorter_than_their_header(n, tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c,d,e,f\n" + "1.5,2.5,3.5\n" * n)
    with pytest.raises(ValueError, match="line 2 has 3 cells, where 6 are expected"):
        ks.read(tmp_path / "t.csv")
