"""Damaged at random, a file of any format gives a sound table or result, or a ValueError."""

import gzip
import io
import json
import os
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import kstable as ks
from tests import support
from tests.io.test_formats import SAMPLES
from tests.released import snapshot

EFFORT = int(os.environ.get("KSTABLE_TEST_EFFORT", 1))  # for a longer search
PIECES = [
    *(b"", b"\n", b"\r", b"\t", b",", b";", b'"', b"'", b" ", b"#", b"%", b"-", b".", b"/", b"{"),
    *(b"}", b"[", b"]", b"0", b"1", b"-9", b"9" * 25, b"1e999", b"NA", b"\xff", b"\0", b"\xc2\xb2"),
]
BANNER = "%%MatrixMarket matrix "
# The first file of each set is the one that is read. Any of them may be damaged.
SETS = {
    **{name: {name: text} for name, text in SAMPLES.items()},
    "csv": {"t.csv": 'A title\nid;kind;a;b\nr1;x;1,5;2\nr2;"y z";NA;4\nr3;x;5;6\nTotal;;6,5;12\n'},
    "vectors": {"t.csv": 'id,v\na,"[1.5, 2]"\nb,"[3, 4e-1]"\nc,\n'},
    "counts": {"t.txt": "Geneid\tChr\tStart\tEnd\tStrand\tLength\ta\tb\ng\t1\t1\t9\t+\t9\t3\t4\n"},
    "tab": {"t.tab": "# a remark\n1,2\n3,4\n"},
    "eigenvec": {"t.eigenvec": "1 1 0.1 0.2\n2 2 0.3 -0.1\n"},
    "arff": {
        "t.arff": "@relation t\n@attribute a real\n@attribute b {x,y}\n@data\n1,x\n{0 2}\n?,y\n"
    },
    "dense": {"t.mtx": BANNER + "array real general\n2 2\n1\n2.5\n-3\n4e2\n"},
    "symmetric": {"t.mtx": BANNER + "array integer symmetric\n2 2\n1\n2\n3\n"},
    "skew": {"t.mtx": BANNER + "coordinate real skew-symmetric\n3 3 2\n2 1 1.5\n3 1 2\n"},
    "10x": {
        "matrix.mtx": BANNER + "coordinate integer general\n%\n2 3 3\n1 1 5\n2 2 1\n1 3 7\n",
        "barcodes.tsv": "A-1\nC-1\nG-1\n",
        "features.tsv": "g1\tA\tGene Expression\ng2\tB\tAntibody Capture\n",
    },
    "genepop": {"t.gen": "Title\nL1, L2\nPop\na, 0101 0203\nb, 0102 0000\nPop\nc, 0202 0303\n"},
    "structure": {"t.str": "L1 L2\na 1 10 20\na 1 12 -9\nb 2 10 22\nb 2 10 20\n"},
    "traw": {"t.traw": "CHR\tSNP\t(C)M\tPOS\tCOUNTED\tALT\ta\tb\n1\ts\t0\t5\tA\tG\t0\tNA\n"},
    "ped": {"t.ped": "f a 0 0 1 1 A A C G\nf b 0 0 2 1 A T 0 0\n", "t.map": "1 s 0 5\n1 t 0 9\n"},
    "bed": {
        "t.bed": b"\x6c\x1b\x01\x0b\x06",
        "t.fam": "f a 0 0 1 1\nf b 0 0 2 1\n",
        "t.bim": "1 s 0 5 A G\n1 t 0 9 C T\n",
    },
    "pgen": {
        "t.pgen": b"\x6c\x1b\x02\x02\0\0\0\x02\0\0\0\x40\x04\x0e",
        "t.psam": "# a remark\n#IID\tSID\na\t1\na\t2\n",
        "t.pvar": "##x\n#CHROM\tPOS\tID\tREF\tALT\n1\t5\ts\tA\tG\n1\t9\t.\tC\tT\n",
    },
}
OPTIONS = [{}, {}, {}, {"transpose": True}, {"mixed": True}, {"as_written": True}]


def mutated(content, rng):
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(content) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 2, 5, 20, 9999])
        piece = [PIECES[rng.integers(len(PIECES))], content[start:stop] * 2, rng.bytes(1)]
        content = content[:start] + piece[rng.choice(3, p=[0.7, 0.15, 0.15])] + content[stop:]
    return content


@pytest.mark.parametrize(
    "kind",
    [pytest.param(kind, marks=support.needs_pgenlib) if kind == "pgen" else kind for kind in SETS],
)
def test_a_file_gives_a_table_or_a_value_error(kind, tmp_path):
    n_trials = 150 * EFFORT
    files = {
        tmp_path / name: content if isinstance(content, bytes) else content.encode()
        for name, content in SETS[kind].items()
    }
    paths, rng, n_read = list(files), np.random.default_rng(0), 0
    for trial in range(n_trials):
        damaged = paths[rng.integers(len(paths))] if trial else None
        for path, content in files.items():
            content = mutated(content, rng) if path == damaged else content
            path.write_bytes(
                mutated(gzip.compress(content, mtime=0), rng) if trial % 30 == 29 else content
            )
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                table = ks.read(paths[0], **OPTIONS[trial % len(OPTIONS)])
        except ValueError:
            assert trial, "the sound file is refused"
            continue
        n, d = table.values.shape
        by_row = [table.row_names or range(n), *table.annotations.values()]
        by_column = [table.column_names or range(d), *table.column_annotations.values()]
        assert ({*map(len, by_row)}, {*map(len, by_column)}) == ({n}, {d})
        n_read += 1
    assert 0 < n_read < n_trials


SAVED = sorted(Path(snapshot.__file__).parent.glob("feede6f/*.kstable"))
VALUES = [None, True, -1, 0, 5, 2**70, 0.5, float("nan"), "x", [], [1], ["x"], [[]], {}]


def places(value):
    """Each container of a JSON value, with each of its keys. Long lists count for little."""
    keys = (
        value
        if isinstance(value, dict)
        else range(len(value))[:3]
        if isinstance(value, list)
        else ()
    )
    for key in keys:
        yield value, key
        yield from places(value[key])


def damaged_entries(entries, rng):
    entries = dict(entries)
    arrays = [name for name in entries if name != "result.json"]
    if rng.random() < 0.25:
        name = rng.choice(arrays)
        array = np.load(io.BytesIO(entries[name]))
        changes = [array[:-1], array[:0], array[None], array[..., ::2], np.ones(array.shape, "U1")]
        changes += [-array.astype(float) - 1, array + 99] if array.dtype.kind in "if" else []
        np.save(file := io.BytesIO(), changes[rng.integers(len(changes))])
        entries[name] = mutated(entries[name], rng) if rng.random() < 0.3 else file.getvalue()
        return entries
    described = json.loads(entries["result.json"])
    every_place = list(places(described))
    container, key = every_place[rng.integers(len(every_place))]
    if rng.random() < 0.15:
        del container[key]
    else:
        container[key] = [*VALUES, {"array": str(rng.choice(arrays))}][
            rng.integers(len(VALUES) + 1)
        ]
    return entries | {"result.json": json.dumps(described).encode()}


def use(result, rows):
    repr(result), result._repr_html_()
    fit = result._best() if hasattr(result, "tree") else result
    assert fit.labels.max() < len(fit.centers)
    if fit._provenance.recipe:
        rows = ks.prepare(snapshot.COUNTS, like=fit)
    assert fit.predict(rows).shape == (getattr(rows, "values", rows).shape[0],)


@pytest.mark.parametrize("source", SAVED, ids=lambda path: path.stem)
def test_a_saved_result_loads_sound_or_gives_a_value_error(source, tmp_path):
    n_trials = 80 * EFFORT
    with zipfile.ZipFile(source) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    rng, path, n_refused = np.random.default_rng(0), tmp_path / "r.kstable", 0
    for trial in range(n_trials):
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in damaged_entries(entries, rng).items():
                archive.writestr(name, content)
        if trial % 10 == 0:
            path.write_bytes(mutated(source.read_bytes(), rng))
        try:
            with warnings.catch_warnings(action="ignore"):
                use(ks.load(path), snapshot.RESULTS[source.stem][0])
        except ValueError:
            n_refused += 1
    assert n_refused > n_trials / 2


@pytest.mark.parametrize("result", [5, "x", None, [], {"mapping": []}])
def test_a_result_that_is_none_of_kstable_s(result, tmp_path):
    described = {"format": "kstable", "version": 2, "result": result, "settings": None}
    with zipfile.ZipFile(tmp_path / "r", "w") as archive:
        archive.writestr("result.json", json.dumps(described))
    with pytest.raises(ValueError, match=r"damaged.*its result is"):
        ks.load(tmp_path / "r")


@pytest.mark.parametrize(
    ("psam", "names"),
    [
        ("# made by hand\n#also this\n#IID SEX\na 1\nb 2\n", ["a", "b"]),
        ("#FID \t IID\t\tSEX\nf  a\t 1\n f\tb 2 \n", ["a", "b"]),
        ("#FID\tIID\tSID\nf\ta\tblood\nf\ta\tskin\n", ["a_blood", "a_skin"]),
        ("# no header\nf a 0 0 1\ng a 0 0 2\n", ["f_a", "g_a"]),
        ("f a 0 0 1 1 extra\nf b 0 0 2 1 extra\n", ["a", "b"]),
    ],
)
@support.needs_pgenlib
def test_psam_files_as_the_specification_allows(psam, names, tmp_path):
    for name, content in (SETS["pgen"] | {"t.psam": psam}).items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    table = ks.read(tmp_path / "t.pgen")
    assert (table.row_names, table.values.tolist()) == (names, [[0, 2], [1, -1]])
