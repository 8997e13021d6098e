"""Distances in float64, from differences. They decide whatever the screen cannot."""

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import by_type, inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles2, Doubles3, Ints2, Values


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
def first_within(costs: Buffer, limit: float) -> int:
    """The tie rule, where ``limit`` is the least cost and the tolerance: the lowest label wins."""
    label = 0
    while costs[label] > limit:
        label += 1
    return label


@by_type("f8 f4 u1")
def squared_length(values: Buffer, row: int) -> float:
    d = values.shape[1]
    squares = simd.splat(0.0, 8)
    for c in range(0, d, 8):
        x = simd.to_float64(simd.load_first(values, (row, c), 8, d - c))
        squares = squares + x * x
    return float(simd.total(squares))


@kernel
def labelled_distances(
    queue: Queue, values: Values, centers: Doubles3, labels: Ints2, chunk: int, out: Doubles2
) -> None:
    """Each row's squared distance to the centre that it is labelled with."""
    n = values.shape[0]
    chunks = -(-n // chunk)
    for task in tasks(queue):
        run = task // chunks
        start = task % chunks * chunk
        for row in range(start, min(start + chunk, n)):
            out[run, row] = distance(values, row, centers, run, labels[run, row])
