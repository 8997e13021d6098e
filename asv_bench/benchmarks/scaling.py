"""What many cores would gain. It is a projection from one thread, and no measurement on many.

The work is cut as for 64 threads, and done on one. Each call of a kernel is a barrier, and is
shared among the threads that it would wake. So are Leiden's cuts, and NumPy's work on blocks of
rows. All other time counts as serial.
"""

import time
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import kstable as ks
from kstable.engine._helpers import Helpers
from kstable.selection.choice.auto import _sample
from kstable_cpu._common import threads
from kstable_cpu._plan import threads_to_wake

from . import race, tables
from .race import Figure

_MOST_THREADS = 64
_WATCHING_SECONDS = 5e-4  # for which a helper surely waits for the next call


class _Barrier(NamedTuple):
    seconds: float
    n_tasks: int
    cycles: float
    joining: float
    """The seconds that each helper adds."""


class _Profile(NamedTuple):
    seconds: float
    barriers: list[_Barrier]

    @property
    def serial(self) -> float:
        return self.seconds - sum(barrier.seconds for barrier in self.barriers)

    def speedup(self, cores: int) -> float:
        total = self.serial
        for seconds, n_tasks, cycles, joining in self.barriers:
            n_threads = max(1, min(n_tasks, threads_to_wake(cycles, cores)))
            total += seconds * -(-n_tasks // n_threads) / max(n_tasks, 1)
            total += (n_threads - 1) * joining
        return self.seconds / total


@cache
def _waking_seconds() -> float:
    """What it costs to wake one more helper that has stopped watching, on this machine."""
    times = []
    with ThreadPoolExecutor(15) as pool:
        for _ in range(200):
            start = time.perf_counter()
            wait([pool.submit(int) for _ in range(15)])
            times.append(time.perf_counter() - start)
    return float(np.median(times)) / 15


class _Recorder:
    """Stands in for the threads, and times what they would share."""

    def __init__(self) -> None:
        self.barriers: list[_Barrier] = []
        self.overhead = 0.0
        self._last_end = 0.0

    def run(
        self, kernel: Any, *args: Any, n_tasks: int, cycles: float, scratch: Any = None
    ) -> None:
        given = args if scratch is None else (scratch(0), *args)
        start = time.perf_counter()
        kernel(np.array([0, n_tasks], np.int64), *given)
        end = time.perf_counter()
        # With no task, a call takes as long as posting it.
        empty_call = partial(kernel, np.zeros(2, np.int64), *given)
        posting = min(timeit.repeat(empty_call, number=1, repeat=2))
        is_watching = start - self._last_end < _WATCHING_SECONDS
        joining = posting if is_watching else posting + _waking_seconds()
        self.barriers.append(_Barrier(end - start, n_tasks, cycles, joining))
        self._last_end = time.perf_counter()
        self.overhead += self._last_end - end

    def map(self, function: Callable[[slice], Any], n: int, d: int) -> list[Any]:
        step = max(1, threads._SLICE_CELLS // d)
        start = time.perf_counter()
        results = [function(slice(first, first + step)) for first in range(0, n, step)]
        if len(results) > threads._SLICES_PER_TASK:
            n_tasks = -(-len(results) // threads._SLICES_PER_TASK)
            self.side_by_side(time.perf_counter() - start, n_tasks)
        return results

    def side_by_side(self, seconds: float, n_tasks: int) -> None:
        """Work of NumPy's or of Leiden's method, which lets go of the interpreter."""
        self.barriers.append(_Barrier(seconds, n_tasks, 1e12, _waking_seconds()))


def _profiled(work: Callable[..., object]) -> _Profile:
    _waking_seconds()
    recorder = _Recorder()
    communities, by_rows = _sample.communities, Helpers.by_rows
    cuts = []

    def cut(*args: Any, **options: Any) -> Any:
        start = time.perf_counter()
        found = communities(*args, **options)
        cuts.append(time.perf_counter() - start)
        return found

    def blocks(*args: Any) -> Any:
        start = time.perf_counter()
        found = by_rows(*args)
        recorder.side_by_side(time.perf_counter() - start, len(found))
        return found

    with (
        patch.object(threads.WorkerThreads, "run", recorder.run),
        patch.object(threads.WorkerThreads, "map", recorder.map),
        patch.object(_sample, "communities", cut),
        patch.object(Helpers, "by_rows", blocks),
        patch.object(Helpers, "start", lambda helpers, work: cache(work)),
    ):
        start = time.perf_counter()
        work(n_threads=_MOST_THREADS, rng=0, progress=False)
        seconds = time.perf_counter() - start - recorder.overhead
    if cuts:
        recorder.side_by_side(sum(cuts), len(cuts))
    return _Profile(seconds, recorder.barriers)


def _large_fit() -> Callable[..., object]:
    return partial(ks.kmeans, tables.blobs(500_000, 128, 256), 256, n_init=1, algorithm="lloyd")


WORK: dict[str, Callable[[], Callable[..., object]]] = {
    "one fit, 500,000 x 128, k = 256": _large_fit,
    "SeCo, 10,000 x 3": lambda: partial(
        ks.seco, ks.datasets.overlapping_mixture(10_000, rng=0)[0], range(2, 16)
    ),
    "choose_k, 3000 x 30": lambda: partial(ks.choose_k, tables.blobs(3000, 30, 5)),
}


@cache
def _profile(work: str) -> _Profile:
    """The quicker of two, since the first one loads the kernels."""
    call = WORK[work]()
    return min((_profiled(call) for _ in range(2)), key=lambda profile: profile.seconds)


_MEASURES: dict[str, tuple[Callable[[_Profile], float], str]] = {
    "serial share": (lambda profile: 100 * profile.serial / profile.seconds, "%"),
    "barriers": (lambda profile: len(profile.barriers), "calls"),
    "projected for 16 cores": (lambda profile: profile.speedup(16), "times"),
    "projected for 64 cores": (lambda profile: profile.speedup(64), "times"),
}
FIGURES = {
    f"{what}, {work}": Figure(lambda measure=measure, work=work: measure(_profile(work)), unit)
    for work in WORK
    for what, (measure, unit) in _MEASURES.items()
}


class Scaling(race.Figures):
    figures = FIGURES
    params = (list(FIGURES),)
