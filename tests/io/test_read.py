import numpy as np
import pytest

from kstable.io._read import read
from kstable.io._write import write_csv


@pytest.mark.parametrize(
    ("raw", "rows", "columns"),
    [
        (b"1,2\n3,4.5\n", None, None),
        (b"a,b\r\n1,2\r\n\r\n3,4.5", None, ["a", "b"]),
        (b"\xef\xbb\xbfid;a;b;\rNA;1;2;\rnan; 3 ;4.5;\r", ["NA", "nan"], ["a", "b"]),
        (b",0,1\n007,1,2\n8,3,4.5\n", ["007", "8"], ["0", "1"]),
        ("x\t1\t2\né\t3\t4.5\n".encode("utf-16"), ["x", "é"], None),
    ],
)
def test_csv(raw, rows, columns, tmp_path):
    (tmp_path / "t.csv").write_bytes(raw)
    table = read(tmp_path / "t.csv")
    assert table.values.tolist() == [[1, 2], [3, 4.5]]
    assert (table.row_names, table.column_names) == (rows, columns)


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"", "t.csv: the file is empty"),
        (b"a,b\n", "no rows"),
        (b"a,b\n1,2\n3\n4,5\n", "line 3 has 1 cells"),
        (b"a,b\n1,2\n3,NA\n", "line 3, column 'b': 'NA' is not a number"),
        (b"1,NA\n3,4\n", "line 1, column 2"),
        (b"a\n\xff\n", "line 2 is not UTF-8"),
    ],
)
def test_a_bad_csv_names_the_line(raw, message, tmp_path):
    (tmp_path / "t.csv").write_bytes(raw)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "t.csv")


def test_npy_is_mapped_and_never_unpickled(tmp_path):
    path = tmp_path / "t.npy"
    np.save(path, np.eye(30))
    assert isinstance(read(path).values, np.memmap)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(ValueError, match=r"t\.npy: not a whole"):
        read(path)
    np.save(path, np.array([[{}]]))
    with pytest.raises(ValueError, match="Python objects"):
        read(path)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    write_csv(tmp_path / "out.csv", ["row"], [["=1+1"]])
    with pytest.raises(ZeroDivisionError):
        write_csv(tmp_path / "out.csv", ["row"], ([1 / i] for i in (1, 0)))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["row\n'=1+1\n"]
