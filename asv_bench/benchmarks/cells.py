"""From a 10x folder of 100,000 cells to the report, beside scanpy's standard steps."""

import gzip
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from scipy import io, sparse

from . import race
from .race import Figure

_CELLS, _GENES, _TYPES, _MOLECULES = 100_000, 20_000, 12, 1500
_AT_ONCE = 5000  # cells
# To Leiden clusters and markers, with the quickest of the choices that its tutorial names.
_SCANPY = """
import sys, scanpy as sc
adata = sc.read_10x_mtx(sys.argv[1])
sc.pp.filter_genes(adata, min_cells=3)
sc.pp.normalize_total(adata)
sc.pp.log1p(adata)
sc.pp.highly_variable_genes(adata, n_top_genes=2000)
sc.pp.pca(adata, n_comps=30)
sc.pp.neighbors(adata)
sc.tl.leiden(adata, flavor="igraph", n_iterations=2)
sc.tl.rank_genes_groups(adata, "leiden", method="t-test")
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of the resident memory."""


def write_cells(folder: Path) -> None:
    """Each type raises a few genes of one common profile. The types' sizes differ."""
    rng = np.random.default_rng(0)
    raised = np.where(rng.random((_TYPES, _GENES)) < 0.03, rng.uniform(2, 10, (_TYPES, _GENES)), 1)
    ends = (rng.lognormal(0, 2, _GENES) * raised).cumsum(axis=1)
    blocks = []
    for kind in rng.permutation(np.arange(_CELLS // _AT_ONCE) % _TYPES):
        depths = (_MOLECULES * rng.lognormal(0, 0.3, _AT_ONCE)).astype(int)
        genes = np.searchsorted(ends[kind], rng.random(depths.sum()) * ends[kind, -1])
        cells = np.repeat(np.arange(_AT_ONCE), depths)
        molecules = np.ones(genes.size, np.int32)
        blocks.append(sparse.csr_array((molecules, (cells, genes)), (_AT_ONCE, _GENES)))
    X = sparse.vstack(blocks, "csr")[rng.permutation(_CELLS)]
    with gzip.open(folder / "matrix.mtx.gz", "wb", compresslevel=1) as file:
        io.mmwrite(file, X.T)
    lists = {
        "barcodes": (f"cell{i}-1\n" for i in range(_CELLS)),
        "features": (f"ENSG{g:011}\tG{g}\tGene Expression\n" for g in range(_GENES)),
    }
    for name, lines in lists.items():
        (folder / f"{name}.tsv.gz").write_bytes(gzip.compress("".join(lines).encode()))


def cost(*command: object) -> Cost:
    start = time.perf_counter()
    with subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command[:3]} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - start, usage.ru_maxrss * unit / 1e6)


@cache
def _costs() -> dict[str, Cost]:
    with TemporaryDirectory() as name:
        # A child's peak starts at its parent's size, so this process must not hold the table.
        writing = f"import pathlib, {__name__} as cells; cells.write_cells(pathlib.Path({name!r}))"
        subprocess.run(
            [sys.executable, "-c", f"import sys; sys.path = {sys.path!r}; {writing}"], check=True
        )
        analysis = "analyze", name, "--seed", 0, "--out", Path(name, "out")
        return {
            "kstable": cost(sys.executable, "-m", "kstable", *analysis),
            "scanpy": cost(sys.executable, "-c", _SCANPY, name),
        }


FIGURES = {
    f"100,000 cells from a 10x folder: {program}, {unit}": Figure(
        lambda program=program, field=field: getattr(_costs()[program], field), unit
    )
    for program in ("kstable", "scanpy")
    for field, unit in (("seconds", "s"), ("megabytes", "MB"))
}


class Cells(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
