"""Working through a stream of blocks on a few threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from kstable._limits import processors

Block = TypeVar("Block")
Result = TypeVar("Result")

_MOST_THREADS = 4  # the caller makes the blocks, and cannot keep more of them busy


def map_ahead(work: Callable[[Block], Result], blocks: Iterable[Block]) -> Iterator[Result]:
    """As `map`, for work that lets go of the interpreter. Only a few blocks are held at a time."""
    n_threads = min(processors(), _MOST_THREADS)
    rest = iter(blocks)
    first_two = list(islice(rest, 2))
    if n_threads == 1 or len(first_two) < 2:
        yield from map(work, chain(first_two, rest))
        return
    with ThreadPoolExecutor(n_threads, thread_name_prefix="kstable") as pool:
        pending: deque[Future[Result]] = deque()
        for block in chain(first_two, rest):
            pending.append(pool.submit(work, block))
            if len(pending) > n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
