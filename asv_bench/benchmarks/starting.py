"""The very first call after ``pip install``: whole processes, each with an empty home."""

import atexit
import os
import subprocess
import venv
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from shutil import rmtree
from tempfile import TemporaryDirectory, mkdtemp

from . import race
from .race import Entrant, Race

_TABLES = {"small": (150, 4, 3), "wide": (200, 5000, 5), "tall": (100_000, 10, 8)}


@cache
def _programs() -> Path:
    """Those of a new environment with this checkout installed."""
    atexit.register(rmtree, folder := mkdtemp())
    venv.create(folder, with_pip=True)
    programs = Path(folder, "Scripts" if os.name == "nt" else "bin")
    subprocess.run([programs / "pip", "install", "-q", Path(__file__).parents[2]], check=True)
    return programs


def _process(program: str, *arguments: str) -> Callable[[], None]:
    command = [_programs() / program, *arguments]

    def run() -> None:
        with TemporaryDirectory() as home:
            # So that no run can leave anything for the next.
            places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], home)
            environment = {**os.environ, **places, "PYTHONPATH": ""}
            subprocess.run(command, env=environment, cwd=home, check=True, capture_output=True)

    return run


def _script(table: str, fit: str) -> Callable[[], None]:
    n, d, k = _TABLES[table]
    rows = f"r.normal(size=({n}, {d})) + 3 * r.normal(size=({k}, {d}))[r.integers({k}, size={n})]"
    start = f"import numpy; r = numpy.random.default_rng(0); X = {rows}; k = {k}"
    return _process("python", "-c", f"{start}; {fit}")


def _peer(table: str) -> Entrant:
    fit = "from sklearn.cluster import KMeans; KMeans(k, n_init=10, random_state=0).fit(X)"
    return Entrant("scikit-learn", _script(table, fit))


def _first_fit(table: str) -> list[Entrant]:
    ours = _script(table, "import kstable; kstable.kmeans(X, k, rng=0)")
    return [Entrant("kstable", ours), _peer(table)]


def _demo() -> list[Entrant]:
    return [Entrant("kstable", _process("kstable", "demo")), _peer("small")]


def _help() -> list[Entrant]:
    peer = Entrant("import numpy", _process("python", "-c", "import numpy"))
    return [Entrant("kstable", _process("kstable", "--help")), peer]


RACES = {
    **{f"first kmeans, {table} table": Race(2, partial(_first_fit, table)) for table in _TABLES},
    "first kstable demo": Race(1, _demo),
    "first kstable --help": Race(0.67, _help),
}


class Starting(race.Suite):
    races = RACES
    params = (list(RACES),)
    track_peak_memory = None  # the work is in other processes
