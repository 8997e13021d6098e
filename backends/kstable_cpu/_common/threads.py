"""The threads of one call. They end with it, so none outlives a fork or is shared by two fits."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar, cast

import numpy as np

from kstable import _limits
from kstable_cpu._common.crew import Arguments, Crew
from kstable_cpu._plan import threads_to_wake
from kstable_cpu._toolchain.declare import Kernel
from kstable_cpu._toolchain.signatures import Buffer

Result = TypeVar("Result")

_NOTICEABLE_CYCLES = 400_000_000  # a person who presses Ctrl-C would feel the wait
_POLL_SECONDS = 0.2  # on Windows, a wait without a timeout does not hear Ctrl-C
_SLICE_CELLS = 2**17  # NumPy's temporary arrays then stay in the cache
_SLICES_PER_TASK = 8


def _finish(helper: Future[None]) -> None:
    """Wait for it, and raise its error if it has one."""
    while True:
        with suppress(TimeoutError):
            return helper.result(timeout=_POLL_SECONDS)


class WorkerThreads:
    def __init__(self, n_threads: int | None) -> None:
        self.size = n_threads or _limits.processors()
        self._pool: ThreadPoolExecutor | None = None
        self._crew: Crew | None = None
        self._has_crew = threading.Lock()

    def count_for(self, cycles: float) -> int:
        return threads_to_wake(cycles, self.size)

    def _helpers(self) -> ThreadPoolExecutor:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.size, thread_name_prefix="kstable")
        return self._pool

    def run(
        self,
        kernel: Callable[..., None],
        *args: object,
        n_tasks: int,
        cycles: float,
        scratch: Callable[[int], object] | None = None,
    ) -> None:
        """Call ``kernel(queue, [scratch(thread),] *args)`` on as many threads as pay."""
        queue = np.array([0, n_tasks], dtype=np.int64)
        n_threads = min(n_tasks, self.count_for(cycles))
        calls = [args if scratch is None else (scratch(t), *args) for t in range(n_threads)]
        if n_threads == 1 and cycles <= _NOTICEABLE_CYCLES:
            kernel(queue, *calls[0])
        elif cycles <= _NOTICEABLE_CYCLES and self._has_crew.acquire(blocking=False):
            try:
                self._crew = self._crew or Crew(self.size - 1, self._helpers().submit)
                self._crew.run(cast(Kernel, kernel), queue, calls)
            finally:
                self._has_crew.release()
        else:
            self._run_and_wait(kernel, queue, calls)

    def _run_and_wait(
        self, kernel: Callable[..., None], queue: Buffer, calls: list[Arguments]
    ) -> None:
        """Python sees Ctrl-C only in this thread, and not inside a kernel. So it just waits."""
        kernel(np.zeros_like(queue), *calls[0])  # which loads it
        try:
            for helper in [self._helpers().submit(kernel, queue, *call) for call in calls]:
                _finish(helper)
        finally:
            queue[1] = 0  # after an interruption, helpers stop at their next task

    def map(self, function: Callable[[slice], Result], n: int, d: int) -> list[Result]:
        """Apply NumPy code to an (n, d) table, a cache-sized slice of rows at a time."""
        step = max(1, _SLICE_CELLS // d)
        slices = [slice(start, start + step) for start in range(0, n, step)]
        if len(slices) <= _SLICES_PER_TASK:
            return [function(rows) for rows in slices]
        firsts = range(0, len(slices), _SLICES_PER_TASK)
        tasks = [slices[first : first + _SLICES_PER_TASK] for first in firsts]
        results = self._helpers().map(lambda task: [function(rows) for rows in task], tasks)
        return [result for task in results for result in task]

    def close(self) -> None:
        if self._crew is not None:
            self._crew.dismiss()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
