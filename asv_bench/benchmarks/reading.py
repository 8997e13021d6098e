"""Reading a clean CSV of 200 MB against pyarrow, which stops short of an array; and 10x."""

import gzip
import subprocess
import sys
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import kstable as ks

from . import race
from .race import Entrant, Figure, Race

_SHAPE, _CELLS_BY_GENES = (220_000, 100), (100_000, 20_000)


@cache
def _folder() -> TemporaryDirectory[str]:
    import pyarrow as pa
    from pyarrow import csv

    folder, values = TemporaryDirectory(), np.random.default_rng(0).normal(size=_SHAPE[::-1])
    columns = {f"x{c}": column.round(6) for c, column in enumerate(values)}
    csv.write_csv(pa.table(columns), Path(folder.name, "table.csv"))
    return folder


def _entrants() -> list[Entrant]:
    from pyarrow import csv

    path = Path(_folder().name, "table.csv")
    return [
        Entrant("kstable", partial(ks.read, path)),
        Entrant("pyarrow", partial(csv.read_csv, path)),
    ]


def _peak_memory() -> float:
    """pyarrow has its own allocator, so this is the growth of a new Linux process."""
    code = """import re, sys, kstable, pyarrow.csv
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = peak(); kstable.read(sys.argv[1]); print((peak() - before) * 1024 / 1e6)"""
    return float(
        subprocess.check_output([sys.executable, "-c", code, f"{_folder().name}/table.csv"])
    )


def _write_cell_ranger(folder: Path) -> int:
    """Counts of eight kinds of cell, with genes from absent to common. It returns their number."""
    import pyarrow as pa
    from pyarrow import csv

    rng, total, (cells, genes) = np.random.default_rng(0), 0, _CELLS_BY_GENES
    rates = rng.lognormal(0, 1.5, genes) * rng.lognormal(0, 0.5, (8, genes))
    rates[:, ::20] = 0  # so that filtering has to copy the matrix
    for _ in range(20):
        rates *= 0.05 / -np.expm1(-rates).mean()
    options = csv.WriteOptions(include_header=False, delimiter=" ")
    with (folder / "entries.gz").open("wb") as entries:
        for first in range(0, cells, 1000):
            block = rng.poisson(rates[rng.integers(8, size=1000)])
            rows, columns = block.nonzero()
            text = pa.BufferOutputStream()
            fields = {"gene": columns + 1, "cell": rows + first + 1, "count": block[rows, columns]}
            csv.write_csv(pa.table(fields), text, options)
            total += rows.size
            entries.write(gzip.compress(text.getvalue().to_pybytes(), 1))
    head = f"%%MatrixMarket matrix coordinate integer general\n{genes} {cells} {total}\n"
    body = (folder / "entries.gz").read_bytes()
    (folder / "matrix.mtx.gz").write_bytes(gzip.compress(head.encode()) + body)
    (folder / "barcodes.tsv").write_text("".join(f"cell{i}-1\n" for i in range(cells)))
    (folder / "features.tsv").write_text("".join(f"E{i}\tG{i}\n" for i in range(genes)))
    return total


def _single_cell_memory() -> float:
    """The whole command's peak on Linux, over a CSR matrix of 32-bit counts and indices."""
    code = """import re, sys
from kstable.app.cli._main import main
assert main(["cluster", sys.argv[1], "-k", "8", "--preset", "single-cell"]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""
    with TemporaryDirectory() as folder:
        size = 8 * _write_cell_ranger(Path(folder))
        said = subprocess.check_output([sys.executable, "-c", code, folder])
    return 1024 * int(said.split()[-1]) / size


RACES = {"reading a CSV of 200 MB": Race(0.67, _entrants)}
FIGURES = {
    "peak memory, reading that CSV": Figure(_peak_memory, "MB", 3 * 8e-6 * np.prod(_SHAPE)),
    "peak memory, --preset single-cell on 100,000 x 20,000 at 5%": Figure(
        _single_cell_memory, "times the sparse matrix", 3
    ),
}


class Reading(race.Suite):
    races = RACES
    params = (list(RACES),)


class Memory(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
