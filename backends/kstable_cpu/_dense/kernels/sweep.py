"""The loop that labelling and Hartigan's moves share under Yinyang's bounds.

A chunk's doubtful rows are taken a block at a time. Each opens some groups of centres, the groups
meet their rows, and then the block is closed.
"""

from collections.abc import Callable
from typing import NamedTuple

from kstable_cpu._dense.kernels.groups import Block
from kstable_cpu._dense.kernels.layout import State
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Buffer, Longs1

_AHEAD = 8  # rows between asking for bounds and reading them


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


@inline
def fill_block(
    open_row: Callable[..., bool],
    given: tuple[object, ...],
    block: Block,
    todo: Buffer,
    first: int,
    count: int,
) -> tuple[int, int]:
    """Offer ``todo[first:count]`` to ``open_row(*given, place, row to fetch, block)``, until the
    block is full of the rows that it takes. Returns how many those are, and where to go on."""
    for group in range(block.n_openers.size):
        block.n_openers[group] = 0
    held = 0
    m = first
    while m < count and held < block.rows.size:
        block.rows[held] = todo[m]
        held += open_row(*given, held, todo[m + _AHEAD], block)
        m += 1
    return held, m
