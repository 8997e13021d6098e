"""Small files that claim much, in a process that is capped in memory and in processor time."""

import gzip
import json
import sys
import zipfile

import h5py
import pyarrow as pa
import pytest
from pyarrow import parquet

from tests import support

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")
BANNER = b"%%MatrixMarket matrix "
MB = 10**6
READ_ALL = """
    import json, pathlib, resource, sys
    import h5py, psutil, pyarrow.csv, pyarrow.parquet, scipy.io
    import kstable as ks
    from kstable.app.cli._main import main
    cap = psutil.Process().memory_info().vms + {room}
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    outcomes = {{}}
    for path in pathlib.Path({folder!r}).iterdir():
        try:
            found = ks.load(path) if path.suffix == ".kstable" else ks.read(path)
            outcomes[path.name] = str(found.values.shape)
            outcomes[path.name] += f" {{main(['cluster', str(path), '-k', '2', '--threads', '1'])}}"
        except ValueError as error:
            outcomes[path.name] = str(error)
    outcomes["peak"] = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
    print(json.dumps(outcomes))
"""


def read_all(folder, room):
    printed = support.python(READ_ALL.format(folder=str(folder), room=room))
    return json.loads(printed.splitlines()[-1])


def packed(opening, piece, megabytes):
    """Members of a gzip file are read one after another, so one is repeated."""
    return gzip.compress(opening) + gzip.compress(piece * (MB // len(piece))) * megabytes


@pytest.mark.slow
def test_tiny_files_are_refused_or_cheap(tmp_path):
    attributes = "".join(f"@attribute a{c} real\n" for c in range(20_000))
    files = {
        "line.csv.gz": (packed(b"", b"1,", 100), "line 1 is too long"),
        "blanks.csv.gz": (packed(b"a,b\n1,2\n", b" ", 100), "line 3 is too long"),
        "rows.csv.gz": (packed(b"a,b\n", b"1,2\n", 100), "too large"),
        "words.csv.gz": (packed(b"a,b\n", b"x,y\n", 100), "too large"),
        "empty.vcf.gz": (packed(b"##fileformat=VCFv4.2\n", b"\n", 100), "too large"),
        "padded.mtx.gz": (packed(BANNER + b"array real general\n1 1\n1", b" ", 100), "blanks"),
        "lines.mtx.gz": (packed(BANNER + b"array real general\n1 1\n", b"\n", 100), "blanks"),
        "dense.mtx": (BANNER + b"array real general\n20000 20000\n1\n", "claims"),
        "long.mtx": (BANNER + b"coordinate real general\n600000000 2 1\n1 1 1\n", "claims"),
        "wide.mtx": (
            BANNER + b"coordinate real general\n2 100000000 1\n1 1 1\n",
            "(2, 100000000) 0",
        ),
        "t.arff": (f"@relation t\n{attributes}@data\n".encode() + b"{}\n" * 50_000, "claims"),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content)
    with h5py.File(tmp_path / "t.h5", "w") as file:
        file.create_dataset("X", (20_000, 20_000), "f8", chunks=True)
    with parquet.ParquetWriter(tmp_path / "t.parquet", pa.schema({"a": pa.int8()})) as writer:
        for _ in range(5):
            writer.write_table(pa.table({"a": pa.nulls(10 * MB, pa.int8())}), 10 * MB)
    with zipfile.ZipFile(tmp_path / "t.kstable", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("result.json", b"[" + b"[]," * (10 * MB) + b"[]]")
    outcomes = read_all(tmp_path, room=8 * 2**30)
    assert outcomes.pop("peak") < 2**30
    for name, outcome in outcomes.items():
        assert files.get(name, (b"", "claims"))[1] in outcome, name


def test_the_limit_follows_ulimit(tmp_path):
    (tmp_path / "t.gct").write_text("#1.2\n6000\t6000\nName\tDescription\n")
    assert "of memory left" in read_all(tmp_path, room=200 * MB)["t.gct"]
