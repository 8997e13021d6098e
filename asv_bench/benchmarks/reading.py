"""Reading a clean CSV of 200 MB, against pyarrow's reader, which stops short of an array."""

import subprocess
import sys
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import kstable as ks

from . import race
from .race import Entrant, Figure, Race

_SHAPE = 220_000, 100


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


RACES = {"reading a CSV of 200 MB": Race(0.67, _entrants)}
FIGURES = {"peak memory, reading that CSV": Figure(_peak_memory, "MB", 3 * 8e-6 * np.prod(_SHAPE))}


class Reading(race.Suite):
    races = RACES
    params = (list(RACES),)


class Memory(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
