"""The one progress bar of a call."""

import sys
import threading
import time
from concurrent.futures import CancelledError
from functools import cache
from typing import Any

_PATIENCE = 1.0  # seconds of work before an unasked-for bar appears


@cache
def _bar_type() -> Any:
    from tqdm import tqdm

    # Left alone, tqdm starts a monitor thread and fixes multiprocessing's start method.
    bar_type: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar_type.set_lock(threading.RLock())
    return bar_type


def _someone_watches() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", lambda: False)()


class Progress:
    """Counts runs. ``show=None`` draws only on a terminal or in a notebook, for long work."""

    def __init__(self, show: bool | None, title: str, n_runs: int) -> None:
        self._wanted = _someone_watches() if show is None else show
        self._due = time.monotonic() + (0 if show else _PATIENCE)
        self._title = title
        self._n_runs = n_runs
        self.finished = 0
        self._bar: Any = None
        self._lock = threading.Lock()  # helper threads report here too
        self._cancelled = False

    @classmethod
    def silent(cls) -> "Progress":
        return cls(show=False, title="", n_runs=0)

    def expect(self, n_runs: int) -> None:
        """Add runs that could not be foreseen."""
        with self._lock:
            self._n_runs += n_runs

    def finish(self, n_runs: int) -> None:
        with self._lock:
            self.finished += n_runs

    def cancel(self) -> None:
        """The call has failed or was interrupted, so its other threads end at their next report."""
        self._cancelled = True

    def show(self, doing: str, under_way: float = 0.0) -> None:
        """``under_way`` is how many runs' worth of work the unfinished runs have done."""
        if self._cancelled:
            raise CancelledError
        if self._wanted and time.monotonic() >= self._due:
            with self._lock:
                self._draw(doing, under_way)

    def _draw(self, doing: str, under_way: float) -> None:
        if self._bar is None:
            self._bar = _bar_type()(
                desc=self._title,
                total=self._n_runs,
                leave=False,
                miniters=0,
                bar_format="{l_bar}{bar}| {elapsed}{postfix}",
            )
        self._bar.total = self._n_runs
        self._bar.set_postfix_str(f"{self.finished}/{self._n_runs} runs, {doing}", refresh=False)
        self._bar.update(min(self.finished + under_way, self._n_runs * 0.999) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
