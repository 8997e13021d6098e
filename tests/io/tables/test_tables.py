"""Plain tables, as people save them."""

import gzip
import zipfile
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.io.tables import _large
from tests import support

CLEAN = "name,größe,b,c\nr1,0.125,2,-3\nr2,3.5,NA,1e3\nr3,1,1250.5,6\n"
VALUES = [[0.125, 2, -3], [3.5, np.nan, 1000], [1, 1250.5, 6]]


@pytest.fixture
def read(tmp_path):
    def read(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ks.read(tmp_path / name, **options)

    return read


SAVED = {
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"sep {sep!r}": CLEAN.replace(",", sep) for sep in ("\t", ";", "|", " ", "   ", " , ")},
    **{
        f"end {end!r}": CLEAN.replace("\n", end)
        for end in ("\r", "\r\n", "\n\n", ",,\n", "\n,,,\n")
    },
    **{
        f"gap {gap!r}": CLEAN.replace("NA", gap)
        for gap in ("", "n/a", "NULL", "#N/A", "-", "?", ".")
    },
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("0.125", '"0,125"')
    .replace("3.5", '"3,5"')
    .replace("1250.5", '"1.250,5"'),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "titles": "Table 1: doses\nexported 2026, by the lab\n\n" + CLEAN,
    "a padded title": "Table 1,,,\n,,,\n" + CLEAN,
    "a comment": "# made by hand\n" + CLEAN,
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "units": CLEAN.replace("c\n", "c\n,mm,mm,kg\n"),
    "no units": CLEAN.replace("c\n", "c\n,-,,-\n"),
    "a total": CLEAN + "Total,4.625,1252.5,1003\n",
    "a footnote": CLEAN + "\nSource: the lab\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)}\n" for line in CLEAN.splitlines()),
    "R's header": CLEAN.removeprefix("name,"),
    "a minus sign": CLEAN.replace("-3", "−3"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_result(way, read):
    table = read(SAVED[way])
    assert_array_equal(table.values, VALUES)
    assert (table.row_names, table.column_names) == (["r1", "r2", "r3"], ["größe", "b", "c"])


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("1,2\n3,4.5", None, None),
        ("a,b\n1,2\n3,4.5", None, ["a", "b"]),
        ("a,b,gene\n1,2,x\n3,4.5,y\n", ["x", "y"], ["a", "b"]),
        ("x\t1\t2\ny\t3\t4.5\n", ["x", "y"], None),
        (",0,1\n007,1,2\n8,3,4.5\n", ["007", "8"], ["0", "1"]),
        ("gene,2020,2021\nnan,1,2\nNA,3,4.5\n", ["nan", "NA"], ["2020", "2021"]),
        ("who,a,b\nnan,1,2\n007,3,4.5\n", ["nan", "007"], ["a", "b"]),
    ],
)
def test_names_are_found_and_kept_as_typed(text, rows, columns, read):
    table = read(text)
    assert (table.values.tolist(), table.row_names, table.column_names) == (
        [[1, 2], [3, 4.5]],
        rows,
        columns,
    )


def test_a_gap_does_not_make_a_header(read):
    assert_array_equal(read(",2\n3,4.25\n5,6\n").values, [[np.nan, 2], [3, 4.25], [5, 6]])


def test_repeated_names_are_kept_apart(read):
    with pytest.warns(UserWarning, match="row names are repeated.*1-Mar"):
        table = read("gene,a\nTP53,1\n1-Mar,2\n1-Mar,3\n")
    assert (table.row_names, table.values.size) == (["TP53", "1-Mar", "1-Mar.1"], 3)


def test_what_is_set_aside_is_said(read):
    table = read("Title\nid,a,kind,,b\nx,1,cat,,2\ny,3,cat,,4\nSum,4,,,6\n")
    for words in (
        "above the table: line 1",
        "below the table: line 5",
        "text: column kind",
        "empty",
    ):
        assert words in repr(table)
    assert table.annotations == {"kind": ["cat", "cat"]}


def test_options_overrule_what_would_be_assumed(read):
    table = read(
        "1;2;3\n10;1,500;7\n11;2,250;8\n",
        header=1,
        row_names="1",
        decimal=".",
        text=["3"],
        transpose=True,
    )
    assert (table.values.tolist(), table.row_names, table.column_names) == (
        [[1500, 2250]],
        ["2"],
        ["10", "11"],
    )
    assert read("имя,a\nя,1\n".encode("cp1251"), encoding="cp1251").row_names == ["я"]


def test_categories(read):
    table = read("colour,shape\nred,round\nred,?\ngreen,none\n")
    assert table.values.tolist() == [["red", "round"], ["red", None], ["green", "none"]]
    assert ks.kmodes(table, 1).centers.tolist() == [["red", "none"]]
    assert read("a,b\n1,x\n02,x\n", categories=True, row_names=False).values[:, 0].tolist() == [
        "1",
        "02",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv: it is empty"),
        ("a,b\n", "no rows"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", "line 4 has 2 cells, where 3"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("a,b\n1,2\n3,4x\n5,6\n", "line 3, column b: '4x' is not a number"),
        (
            "a\tb\n1,234\t2\n5\t6\n",
            "line 2 has 1,234, so the decimal mark is unclear; set decimal=",
        ),
        ("about 1.5,2\n3,4.25\n5,6\n", "line 1, column 1: 'about 1.5' is not a number"),
        ("a;b\n1,5;2\n5;6.5\n", "line 3 has 6.5, but line 2 has 1,5"),
        ("dose\n0,125\n3,5\n", "line 2 may be two numbers.*--sep"),
        (b"\x00\x01\x02\x03\xff\x00\x00\x00", "line 1 is not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
    ],
)
def test_a_refusal_names_the_cause(content, message, read):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("change", "quickly"),
    [
        (lambda text: text, True),
        (
            lambda text: (
                "A title\r\n\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
            ),
            True,
        ),
        (lambda text: text.replace("\n", ",\n"), True),
        (lambda text: text + "Total,1,2,3,\n", False),
        (lambda text: text + ",,,,\n,5,,,\n", False),
        (lambda text: text.replace("r3999,", "r3999, ").replace(",,", ", n.A. ,"), False),
    ],
)
def test_a_long_file_is_read_quickly_only_where_that_changes_nothing(change, quickly, read):
    X = np.random.default_rng(0).normal(size=(4000, 3))
    X[3000, 1] = np.nan
    frame = pd.DataFrame(X, [f"r{i}" for i in range(4000)], list("abc")).assign(kind="x")
    results = []
    real = _large.read_clean
    with mock.patch.object(
        _large, "read_clean", lambda *given: results.append(real(*given)) or results[0]
    ):
        table = read(change(frame.to_csv(lineterminator="\n")))
    assert_array_equal(table.values, X)
    assert (table.row_names, results[0] is not None) == (list(frame.index), quickly)


def test_parquet_and_excel(tmp_path, read):
    frame = pd.DataFrame(VALUES, ["007", "8", "9"], list("abc")).assign(kind=["x", "y", None])
    frame.to_parquet(tmp_path / "t.parquet")
    frame.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
    for name in ("t.parquet", "t.xlsx"):
        table = ks.read(tmp_path / name)
        assert_array_equal(table.values, VALUES)
        assert (table.row_names, table.column_names, [*table.annotations]) == (
            ["007", "8", "9"],
            list("abc"),
            ["kind"],
        )
        with pytest.raises(ValueError, match=f"cut.{name[2:]}: it is damaged"):
            read((tmp_path / name).read_bytes()[:-30], f"cut.{name[2:]}")


def test_excel_s_errors_and_merged_cells_are_gaps(tmp_path):
    book = openpyxl.Workbook()
    for row in [["id", "a", "b"], ["w", 1, 2], ["x", "#N/A", 3], ["y", 4, "#DIV/0!"], ["z", 5]]:
        book.active.append(row)
    book.active.merge_cells("B5:C5")
    book.save(tmp_path / "t.xlsx")
    expected = [[1, 2], [np.nan, 3], [4, np.nan], [5, np.nan]]
    assert_array_equal(ks.read(tmp_path / "t.xlsx").values, expected)


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning])
def test_a_library_s_deprecation_is_not_blamed_on_the_file(tmp_path, category):
    pd.DataFrame(VALUES).to_excel(tmp_path / "t.xlsx")
    with mock.patch("python_calamine.CalamineWorkbook") as workbook:
        workbook.from_filelike.side_effect = category("an option will change")
        with pytest.raises(category, match="an option will change"):
            ks.read(tmp_path / "t.xlsx")


def test_a_workbook_with_a_cell_absurdly_far_out(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w") as book:
        book.writestr("xl/worksheets/sheet1.xml", '<c r="A1"/><c r="XFD1048576"/>')
    with pytest.raises(ValueError, match="claims 1048576 x 16384 values"):
        ks.read(tmp_path / "t.xlsx")


def test_npy_is_mapped_and_never_unpickled(tmp_path):
    path = tmp_path / "t.npy"
    np.save(path, np.eye(30))
    assert isinstance(ks.read(path).values, np.memmap)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ValueError, match=r"t\.npy: not a whole"):
        ks.read(path)
    np.save(path, np.array([[{}]]))
    with pytest.raises(ValueError, match="Python objects"):
        ks.read(path)


@pytest.mark.filterwarnings("ignore:column names are repeated")
@pytest.mark.parametrize(
    ("name", "sheet", "d"),
    [
        *((f"CTG{own}.csv", None, 23) for own in ("", "_footer_rows", "_trailing_comma")),
        ("CTG_datasheet_export.csv", None, 42),
        ("CTG_rawdata_semicolon.csv", None, 37),
        ("CTG.xlsx", None, 31),
        ("CTG.xls", "Data", 42),
        ("CTG.xls", 2, 37),
    ],
)
def test_cardiotocography_as_it_was_saved(name, sheet, d):
    table, clean = (
        ks.read(support.public_data(f"ctg/{name}"), sheet=sheet),
        pd.read_csv(support.public_data("ctg/CTG.csv")),
    )
    assert table.values.shape == (2126, d)
    for column in ("LB", "MSTV", "Tendency", "NSP"):
        assert_allclose(table.values[:, table.column_names.index(column)], clean[column])


def test_several_sheets_need_the_option():
    with pytest.raises(ValueError, match=r"several sheets; set sheet=.*'Raw Data' \(2131 x 40\)"):
        ks.read(support.public_data("ctg/CTG.xls"))
