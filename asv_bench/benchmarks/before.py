"""The first release as a peer: the same call, in a process that has that commit's code."""

import atexit
import os
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp
from typing import Any

from .race import Entrant, Seconds

COMMIT = "b6b3512"
_TIMED = """
import pickle, sys, time, kstable as ks
X, options = pickle.load(sys.stdin.buffer)
ks.choose_k(X, [2, 10], **{**options, "n_resamples": 2, "n_init": 2})  # which compiles
start = time.perf_counter()
ks.choose_k(X, **options)
print(time.perf_counter() - start)
"""


@cache
def checkout() -> Path:
    atexit.register(rmtree, folder := mkdtemp())
    archive = subprocess.run(
        ["git", "archive", COMMIT], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        raise NotImplementedError(f"it needs a clone that has commit {COMMIT}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Path(folder)


def choose_k(X: Any, **options: Any) -> Entrant:
    paths = os.pathsep.join(str(checkout() / own) for own in ("src", "backends"))

    def run() -> Seconds:
        given, environment = pickle.dumps((X, options)), {**os.environ, "PYTHONPATH": paths}
        return Seconds(
            subprocess.check_output([sys.executable, "-c", _TIMED], input=given, env=environment)
        )

    return Entrant(f"kstable at {COMMIT}", run)
