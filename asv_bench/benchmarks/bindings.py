"""kstable from R against stats::kmeans, and from C and C++ against itself in Python."""

import atexit
import os
import shutil
import subprocess
import sys
from functools import cache, partial
from pathlib import Path
from tempfile import mkdtemp

import kstable as ks

from . import race, tables
from .race import Entrant, Race, Seconds

_ROOT = Path(__file__).parents[2]


@cache
def _folder() -> Path:
    atexit.register(shutil.rmtree, folder := mkdtemp())
    return Path(folder)


def r_with_the_package(folder: Path) -> tuple[str, dict[str, str]]:
    """The R of .ci/run or else of the PATH, and an environment in which it finds the package."""
    program = shutil.which("R", path=f"{_ROOT / 'build/r/bin'}{os.pathsep}{os.environ['PATH']}")
    (library := folder / "library").mkdir(exist_ok=True)
    environment = os.environ | {"R_LIBS": str(library), "RETICULATE_PYTHON": sys.executable}
    recent = ["--no-echo", "-e", "stopifnot(packageVersion('reticulate') >= '1.39')"]
    if not program or subprocess.run([program, *recent], capture_output=True).returncode:
        raise NotImplementedError("R with reticulate 1.39 or later (docs/internals/developing.md)")
    install = [program, "CMD", "INSTALL", _ROOT / "bindings/r"]
    subprocess.run(install, env=environment, check=True, capture_output=True)
    return program, environment


def _from_r() -> list[Entrant]:
    """Both have their defaults. So stats::kmeans stops at 10 iterations, converged or not."""
    program, environment = r_with_the_package(_folder())
    tables.blobs(100_000, 100, 20).astype(float).tofile(_folder() / "X")

    def timed(package: str) -> Seconds:
        code = (
            "X <- matrix(readBin('X', 'double', 1e7), 1e5, byrow = TRUE); set.seed(0); "
            f"fit <- function(X) suppressWarnings({package}::kmeans(X, 20, nstart = 10)); "
            "first <- fit(X[1:99, ]); cat(system.time(fit(X))[['elapsed']])"
        )
        command = [program, "--no-echo", "-e", code]
        return Seconds(subprocess.check_output(command, cwd=_folder(), env=environment))

    return [
        Entrant("kstable", partial(timed, "kstable")),
        Entrant("stats::kmeans", partial(timed, "stats")),
    ]


@cache
def _examples() -> Path:
    if not shutil.which("cmake"):
        raise NotImplementedError("it needs CMake")
    sdk, built = _folder() / "sdk", _folder() / "examples"
    settings = f"-DCMAKE_PREFIX_PATH={sdk}", "-DCMAKE_BUILD_TYPE=Release"
    for command in (
        [sys.executable, "-m", "kstable", "sdk", sdk],
        ["cmake", "-S", sdk / "share/kstable/examples", "-B", built, *settings],
        ["cmake", "--build", built],
    ):
        subprocess.run(command, check=True, capture_output=True)
    return built


def _from_c(example: str, load: partial, k: int) -> list[Entrant]:
    (X := load()).tofile(_folder() / "rows")
    command = [_examples() / example, *map(str, ["rows", *X.shape, k, 20, "labels"])]
    options = {"init": X[:k], "max_iter": 20, "algorithm": "lloyd", "progress": False}
    return [
        Entrant(
            "kstable", lambda: Seconds(subprocess.check_output(command, cwd=_folder()).split()[-2])
        ),
        Entrant("kstable in Python", partial(ks.kmeans, X, k, **options)),
    ]


_CASES = {
    "1,000,000 x 8, k = 32": (partial(tables.blobs, 10**6, 8, 32), 32),
    "Fashion-MNIST, k = 64": (partial(tables.fashion_mnist, "float32"), 64),
    "distilgpt2, k = 1024": (partial(tables.tokens, "distilgpt2"), 1024),
    "standardised images, k = 1024": (partial(tables.standardised_fashion_mnist), 1024),
}
RACES = {
    "from R, 100,000 x 100, k = 20, 10 starts": Race(10, _from_r),
    **{
        f"from {language}, {name}": Race(0.9, partial(_from_c, example, *case))
        for language, example in (("C", "fit_c"), ("C++", "fit_cpp"))
        for name, case in _CASES.items()
    },
}


class Bindings(race.Suite):
    races = RACES
    params = (list(RACES),)
