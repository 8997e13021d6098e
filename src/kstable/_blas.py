"""Keeping NumPy's matrix products from crowding out kstable's own threads.

After each product OpenBLAS's threads spin for the next one, on the cores that helpers need.
A BLAS that works through OpenMP is left alone, since its limit would hold for other work too.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from kstable import _limits

_PROCESSORS_PER_THREAD = 4  # so that on many cores a lone large product still has some

_lock = threading.Lock()
_holders: set[object] = set()


@contextmanager
def modest_blas() -> Iterator[None]:
    """The limit is the whole process's. So the first caller sets it, and the last one lifts it."""
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    import threadpoolctl  # noqa: F401  (`_limits` asks the pools only once it is imported)

    holder = object()
    try:
        with _lock:
            _holders.add(holder)
            if len(_holders) == 1:
                _lower()
        yield
    finally:
        with _lock:
            _holders.discard(holder)
            if not _holders:
                _restore()


def _lower() -> None:
    most = max(1, _limits.processors() // _PROCESSORS_PER_THREAD)
    for pool in _limits.pools():
        if getattr(pool, "threading_layer", None) == "pthreads" and pool.num_threads > most:
            _limits.lowered[pool.filepath] = pool.num_threads
            pool.set_num_threads(most)


def _restore() -> None:
    for pool in _limits.pools():
        if pool.filepath in _limits.lowered:
            pool.set_num_threads(_limits.lowered[pool.filepath])
    _limits.lowered.clear()
