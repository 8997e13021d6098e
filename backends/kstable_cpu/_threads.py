"""The threads of one call. They end with it, so none outlives a fork or is shared by two fits."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from kstable import _limits

Result = TypeVar("Result")

# Work is estimated in processor cycles, roughly and from above.
_WORTH_A_THREAD = 300_000
_NOTICEABLE = 400_000_000


class WorkerThreads:
    def __init__(self, n_threads: int | None) -> None:
        self._asked = n_threads
        self._pool: ThreadPoolExecutor | None = None

    @cached_property
    def size(self) -> int:
        return self._asked or _limits.processors()

    def count_for(self, cycles: float) -> int:
        wanted = int(cycles // _WORTH_A_THREAD)
        return min(self.size, wanted) if wanted > 1 else 1

    def _helpers(self) -> ThreadPoolExecutor:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.size, thread_name_prefix="kstable")
        return self._pool

    def run(
        self,
        kernel: Callable[..., None],
        n_tasks: int,
        cycles: float,
        *args: Any,
        scratch: Callable[[int], Any] | None = None,
    ) -> None:
        """Call ``kernel(queue, [scratch(thread),] *args)`` on as many threads as pay."""
        queue = np.array([0, n_tasks], dtype=np.int64)
        n_threads = min(n_tasks, self.count_for(cycles))
        calls = [args if scratch is None else (scratch(t), *args) for t in range(n_threads)]
        if cycles > _NOTICEABLE:
            # Python sees Ctrl-C only in this thread, and not inside a kernel. So it loads the
            # kernel with an empty queue, and then just waits.
            kernel(np.zeros_like(queue), *calls[0])
            own = None
        else:
            own = calls.pop()
        try:
            helpers = [self._helpers().submit(kernel, queue, *call) for call in calls]
            if own is not None:
                kernel(queue, *own)
            while helpers and wait(helpers, timeout=0.2).not_done:
                pass
            for helper in helpers:
                helper.result()
        finally:
            queue[1] = 0  # after an interruption, helpers stop at their next task

    def map(self, function: Callable[[slice], Result], n: int, d: int) -> list[Result]:
        """Apply NumPy code to an (n, d) table, a cache-sized slice of rows at a time."""
        step = max(1, 2**17 // d)
        slices = [slice(start, start + step) for start in range(0, n, step)]
        if len(slices) <= 8:
            return [function(rows) for rows in slices]
        groups = [slices[i : i + 8] for i in range(0, len(slices), 8)]
        results = self._helpers().map(lambda group: [function(rows) for rows in group], groups)
        return [result for group in results for result in group]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
