"""Contingency tables."""

from kstable_cpu._kernels import simd
from kstable_cpu._kernels.layout import Buffer
from kstable_cpu._kernels.queue import tasks
from kstable_cpu._kernels.target import kernel


@kernel
def count(queue: Buffer, labels: Buffer, pairs: Buffer, step: int, out: Buffer) -> None:
    """A task is ``step`` pairs."""
    for task in tasks(queue):
        for p in range(task * step, min((task + 1) * step, len(pairs))):
            a, b, table = labels[pairs[p, 0]], labels[pairs[p, 1]], out[p]
            for i in range(a.size):
                cell = simd.item(a, i), simd.item(b, i)
                simd.put(table, cell, simd.item(table, cell) + 1)
