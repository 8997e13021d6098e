"""Helpers that wait for the next kernel in machine code, for about a millisecond.

Waking a thread, and handing it the GIL, takes as long as a pass over a small table. A helper that
is still watching its mailbox starts at once.
"""

import time
from collections.abc import Callable, Sequence

import numpy as np

from kstable_cpu._common.arrays import aligned_zeros
from kstable_cpu._common.kernels.crew import collect, serve
from kstable_cpu._plan import WATCHING_PAUSES
from kstable_cpu._toolchain import linker
from kstable_cpu._toolchain.declare import Kernel
from kstable_cpu._toolchain.mailbox import DISMISSED, FAILED, GONE, SIZE, STATE_BEFORE
from kstable_cpu._toolchain.signatures import Buffer

_POLL_SECONDS = 1e-4  # a helper that takes long may be waiting for this thread's core

Arguments = tuple[object, ...]


class Crew:
    """For one calling thread. ``start`` runs a function on a thread that is free."""

    def __init__(self, n_helpers: int, start: Callable[..., object]) -> None:
        self._start = start
        self._mailboxes = aligned_zeros((n_helpers, SIZE), np.int64)
        self._tables = [linker.table(mailbox.ctypes.data) for mailbox in self._mailboxes]
        self._n_running = np.zeros(1, np.int64)
        # A mailbox has bare addresses. This keeps their arrays, even past an interruption.
        self._posted: Sequence[Arguments] = ()

    def run(self, kernel: Kernel, queue: Buffer, calls: Sequence[Arguments]) -> None:
        """Make the last call here, and offer the others to helpers. All share the ``queue``."""
        self._collect()
        self._posted = [(queue, *call) for call in calls[:-1]]
        try:
            for helper, arguments in enumerate(self._posted):
                kernel.enter(self._tables[helper], arguments)
                if self._mailboxes[helper, STATE_BEFORE] == GONE:
                    self._start(self._serve, helper)
            kernel(queue, *calls[-1])
        except BaseException:
            queue[1] = 0  # helpers stop at their next task
            raise
        finally:
            self._collect()
        if self._mailboxes[:, FAILED].any():
            raise RuntimeError(f"the kernel {kernel.name} failed")

    def dismiss(self) -> None:
        self._mailboxes[:, DISMISSED] = True

    def _serve(self, helper: int) -> None:
        serve(self._mailboxes[helper], WATCHING_PAUSES)

    def _collect(self) -> None:
        while self._posted:
            collect(self._mailboxes[: len(self._posted)], WATCHING_PAUSES, self._n_running)
            if self._n_running[0]:
                time.sleep(_POLL_SECONDS)
            else:
                self._posted = ()
