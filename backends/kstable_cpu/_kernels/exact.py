"""Distances in float64, from differences. They decide whatever the screen cannot."""

import math

from kstable_cpu._kernels import simd
from kstable_cpu._kernels.layout import Scratch
from kstable_cpu._kernels.queue import Queue, tasks
from kstable_cpu._native.declare import by_type, inline, kernel
from kstable_cpu._native.signatures import Buffer, Doubles2, Doubles3, Ints2, Values


@by_type("f8 f4 u1")
def distance(values: Buffer, row: int, centers: Buffer, run: int, j: int) -> float:
    """|x - c|². Lane counts are fixed and nothing is fused, so every processor agrees."""
    d = values.shape[1]
    if d <= 8:
        x = simd.to_float64(simd.load_first(values, (row, 0), 8, d))
        step = x - simd.load_first(centers, (run, j, 0), 8, d)
        return float(simd.total(step * step))
    squares = simd.splat(0.0, 16)
    for c in range(0, d - 15, 16):
        steps = simd.to_float64(simd.load(values, (row, c), 16)) - simd.load(
            centers, (run, j, c), 16
        )
        squares = squares + steps * steps
    c = d & -16
    if c < d:
        rest = simd.to_float64(simd.load_first(values, (row, c), 16, d - c))
        steps = rest - simd.load_first(centers, (run, j, c), 16, d - c)
        squares = squares + steps * steps
    return float(simd.total(squares))


@inline
def settle(
    values: Buffer, row: int, centers: Buffer, run: int, tie: float, scratch: Scratch, count: int
) -> int:
    """The row's label, by the tie rule, among ``scratch.shortlist[:count]``."""
    least, label = math.inf, centers.shape[1] - 1
    for m in range(count):
        scratch.exact[m] = distance(values, row, centers, run, scratch.shortlist[m])
        least = min(least, scratch.exact[m])
    for m in range(count):
        label = label if scratch.exact[m] > least * tie else min(label, scratch.shortlist[m])
    return int(label)


@kernel
def own_distances(
    queue: Queue, values: Values, centers: Doubles3, labels: Ints2, chunk: int, out: Doubles2
) -> None:
    """Each row's squared distance to the centre that it is labelled with."""
    n = values.shape[0]
    chunks = -(-n // chunk)
    for task in tasks(queue):
        run, start = task // chunks, task % chunks * chunk
        for row in range(start, min(start + chunk, n)):
            out[run, row] = distance(values, row, centers, run, labels[run, row])
