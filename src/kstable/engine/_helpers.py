"""Threads for those steps of an analysis that do not wait for each other.

Kernels, NumPy and Leiden's method let go of the interpreter, so one step's Python runs beside
another's arithmetic. Each step has its own random stream, so no schedule changes a result.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, TypeVar

from array_api_compat import is_numpy_namespace

from kstable._blas import modest_blas
from kstable._limits import processors
from kstable.engine._distributing import spread
from kstable.engine._engine import Engine

Result = TypeVar("Result")
Item = TypeVar("Item")

ByRows = Callable[[Callable[[slice], Any], int], list[Any]]
"""It applies work to slices that cover so many rows, and may do so on several threads."""

_BLOCK_ROWS = 128
_POLL_SECONDS = 0.2  # on Windows, a wait without a timeout does not hear Ctrl-C


@dataclass(frozen=True)
class Helpers:
    engine: Engine
    n_threads: int = 1
    pool: ThreadPoolExecutor | None = None

    def start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Begin work on host arrays. What is returned waits for its result."""
        return cache(work) if self.pool is None else partial(_awaited, self.pool.submit(work))

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Such work on each item."""
        return [result() for result in [self.start(partial(work, item)) for item in items]]

    def by_rows(self, work: Callable[[slice], Result], n: int) -> list[Result]:
        """Such work on each block of the rows of an (n, n) matrix."""
        return self.map(work, (slice(i, i + _BLOCK_ROWS) for i in range(0, n, _BLOCK_ROWS)))

    def start_fits(
        self, work: Callable[[Engine], Result], modest: bool = False
    ) -> Callable[[], Result]:
        """As `start`, for work that opens small engines of its own.

        If ``modest`` they get half the threads. That suits many short fits, which would otherwise
        spend their time waking threads that are busy.
        """
        if not self._may_fit:
            return cache(partial(work, self.engine))
        return self.start(partial(work, self._engine_for_one_of(2 if modest else 1)))

    def map_fits(
        self, work: Callable[[Engine, Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Such work on each item. The executor's workers take it, if there are any."""
        engine = self.engine
        if not self._may_fit or engine.workers is not None:
            return list(spread(engine, work, items))
        return self.map(partial(work, self._engine_for_one_of(len(items))), items)

    def _engine_for_one_of(self, n_tasks: int) -> Engine:
        share = -(-self.n_threads // n_tasks)
        return replace(self.engine, options=self.engine.options._replace(n_threads=share))

    @property
    def _may_fit(self) -> bool:
        """A device and its stream belong to the caller's thread."""
        data = self.engine.data
        return self.pool is not None and is_numpy_namespace(data.xp) and not data.remote_labels


@contextmanager
def helpers_of(engine: Engine) -> Iterator[Helpers]:
    n_threads = engine.options.n_threads or processors()
    with modest_blas():  # also with no helpers, so that their number changes no product's rounding
        if n_threads == 1:
            yield Helpers(engine)
            return
        pool = ThreadPoolExecutor(n_threads, thread_name_prefix="kstable")
        try:
            yield Helpers(engine, n_threads, pool)
        except BaseException:
            engine.progress.cancel()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _awaited(future: Future[Result]) -> Result:
    while wait([future], timeout=_POLL_SECONDS).not_done:
        pass
    return future.result()
