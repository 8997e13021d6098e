"""What the CUDA backend asks of a card, counted in the emulator."""

import json
import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import kstable as ks

from . import race, tables
from .race import Figure

_ROOT = Path(__file__).parents[2]
_COUNTS = "launches", "other operations", "read-backs", "global atomics", "bytes read"
_STEPS = "the first iteration", "a later iteration", "a seed"


def per_step(machine: Any, work: Callable[[int], object], few: int, many: int) -> dict[str, float]:
    """What each of the steps from ``few`` to ``many`` adds."""

    def counted(steps: int) -> list[int]:
        lists = machine.launches, machine.operations, machine.read_backs
        start = np.array([*map(len, lists), machine.global_atomics, machine.bytes_read])
        work(steps)
        return np.array([*map(len, lists), machine.global_atomics, machine.bytes_read]) - start

    work(few)  # the checks on first use
    return dict(zip(_COUNTS, np.subtract(counted(many), counted(few)) / (many - few), strict=True))


def _count() -> dict[str, dict[str, float]]:
    from kstable.backend import Metric
    from kstable_cuda import CudaBackend
    from tests.cuda.standin import standing_in

    X, only = tables.blobs(2048, 128, 64), np.array([0])
    fit = partial(ks.kmeans, X, algorithm="lloyd", backend="cuda", n_init=1, rng=0, progress=False)
    with TemporaryDirectory() as folder, standing_in(Path(folder)) as machine:
        machine.mode = "counting"
        data = CudaBackend().load(X, metric=Metric(), n_threads=None)
        batches = [data.start(1, 64, None)]
        start = data.take(np.arange(64))[None]

        def first(count: int) -> None:
            for _ in range(count):
                batches.pop().assign(start, only)

        def seeds(count: int) -> None:
            uniforms = np.random.default_rng(0).random((1, 48, 6))
            data.seeding(only, None).extend_by(uniforms[:, :count], lambda made: None)

        later = per_step(machine, lambda count: fit(64, init=X[:64], max_iter=count), 1, 5)
        return dict(
            zip(
                _STEPS,
                (per_step(machine, first, 0, 1), later, per_step(machine, seeds, 33, 37)),
                strict=True,
            )
        )


@cache
def _counts() -> Any:
    """In a process of its own, since the stand-in takes CuPy's place."""
    code = "import json, asv_bench.benchmarks.counts as c; print(json.dumps(c._count()))"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=_ROOT,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise NotImplementedError(
            f"it needs g++ and the test extra: {done.stderr.splitlines()[-1]}"
        )
    return json.loads(done.stdout)


FIGURES = {
    f"counted: {count} for {step}": Figure(
        lambda step=step, count=count: _counts()[step][count], ""
    )
    for step in _STEPS
    for count in _COUNTS
}


class Counts(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
