"""Dynamic scheduling. A queue is two integers: the next task, and how many there are.

In compiled code, `compiler/queue.py` puts atomic instructions in place of these definitions.
"""

from collections.abc import Iterator

from kstable_cpu._toolchain.signatures import Longs1

Queue = Longs1


def tasks(queue: Queue) -> Iterator[int]:
    """Iterate over tasks that no other thread has claimed."""
    while (task := int(queue[0])) < queue[1]:
        queue[0] += 1
        yield task


def cancelled(queue: Queue) -> bool:
    """Whether the caller has emptied the queue, and wants long tasks dropped."""
    return bool(queue[1] == 0)
