"""Contingency tables."""

from typing import Annotated

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Elements, Longs2, Longs3

_Labels = Annotated[Buffer, Elements(2, "u1 i4")]


@kernel
def count(queue: Queue, labels: _Labels, pairs: Longs2, step: int, out: Longs3) -> None:
    """A task is ``step`` pairs."""
    for task in tasks(queue):
        for p in range(task * step, min((task + 1) * step, len(pairs))):
            a = labels[pairs[p, 0]]
            b = labels[pairs[p, 1]]
            table = out[p]
            for i in range(a.size):
                cell = simd.item(a, i), simd.item(b, i)
                simd.put(table, cell, simd.item(table, cell) + 1)
