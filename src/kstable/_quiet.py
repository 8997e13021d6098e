"""Keeping another library's warnings from the user."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Those that begin with that pattern. Only one thread at a time is inside.

    All threads share the filters. If two entered `warnings.catch_warnings` and the first left
    first, the second would put "ignore" back, and the user would never see a warning again.
    """
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message)
        yield
