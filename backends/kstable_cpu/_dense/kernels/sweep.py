"""The tasks of a pass over a slab of quantised rows."""

from typing import NamedTuple

from kstable_cpu._dense.kernels.layout import State
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Longs1


class Task(NamedTuple):
    """One chunk of one run."""

    a: int  # the run's place among the active ones
    run: int
    chunk: int
    start: int  # the first row
    size: int


@inline
def task_of(number: int, state: State, active: Longs1, quantized: Quantized) -> Task:
    """The tasks are the whole chunks that ``quantized`` has, run after run."""
    count = quantized.facts.shape[0]
    chunks = -(-count // state.chunk)
    a = number // chunks
    chunk = quantized.first // state.chunk + number % chunks
    start = chunk * state.chunk
    size = min(state.chunk, quantized.first + count - start)
    return Task(a=a, run=active[a], chunk=chunk, start=start, size=size)
