"""k-means++ on a table of bytes. Candidates are rows, so products of int16 give exact distances."""

from typing import NamedTuple

import numpy as np

from kstable_cpu._dense.kernels.seeding import SPAN, Costs, renew_span
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import (
    Buffer,
    Bytes2,
    Doubles1,
    Doubles3,
    Ints1,
    Ints2,
    Shorts2,
)
from kstable_cpu._toolchain.target import LANES, WORDS


class Products(NamedTuple):
    """One thread's space for a span of rows."""

    four: Shorts2  # (4, d padded): the rows in hand
    squares: Ints1  # (SPAN,)
    dots: Ints2  # (candidates, SPAN)


@kernel
def measure(
    queue: Queue,
    products: Products,
    values: Bytes2,
    candidates: Shorts2,
    squares: Doubles1,
    costs: Costs,
    keep: bool,
    gains: Doubles3,
) -> None:
    """``gains`` (spans, B, T) gets each candidate's. ``keep`` makes the candidates seeds.

    ``candidates`` has those of all the runs, padded to an even number, and ``squares`` has theirs.
    """
    n_spans, n_runs, trials = gains.shape
    in_a_task = costs.chunk // SPAN
    for task in tasks(queue):
        for span in range(task * in_a_task, min((task + 1) * in_a_task, n_spans)):
            for place in range(0, SPAN, 4):
                _read_four(values, span * SPAN, place, products)
                for j in range(0, len(candidates), 2):
                    _multiply(candidates, j, place, products)
            for run in range(n_runs):
                for t in range(trials):
                    j = run * trials + t
                    gains[span, run, t] = _gain(products, j, squares[j], costs, keep, run, span)


@inline
def _read_four(values: Buffer, start: int, place: int, products: Products) -> None:
    """The last row stands in for those beyond it, whose distances stay 0."""
    n, d = values.shape
    four = products.four
    for p in range(4):
        row = min(start + place + p, n - 1)
        squares = simd.splat(np.int32(0), LANES)
        for c in range(0, d, WORDS):
            simd.prefetch(values, (row + 4, c))
            part = simd.to_type_of(simd.load_first(values, (row, c), WORDS, d - c), four)
            simd.store(four, (p, c), part)
            squares = simd.add_pair_products(squares, part, part)
        simd.put(products.squares, place + p, simd.total(squares))


@inline
def _multiply(candidates: Buffer, j: int, place: int, products: Products) -> None:
    """The four rows with candidates j and j + 1."""
    four = products.four
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = simd.splat(np.int32(0), LANES)
    for c in range(0, four.shape[1], WORDS):
        a = simd.load(candidates, (j, c), WORDS)
        b = simd.load(candidates, (j + 1, c), WORDS)
        x = simd.load(four, (0, c), WORDS)
        a0 = simd.add_pair_products(a0, x, a)
        b0 = simd.add_pair_products(b0, x, b)
        x = simd.load(four, (1, c), WORDS)
        a1 = simd.add_pair_products(a1, x, a)
        b1 = simd.add_pair_products(b1, x, b)
        x = simd.load(four, (2, c), WORDS)
        a2 = simd.add_pair_products(a2, x, a)
        b2 = simd.add_pair_products(b2, x, b)
        x = simd.load(four, (3, c), WORDS)
        a3 = simd.add_pair_products(a3, x, a)
        b3 = simd.add_pair_products(b3, x, b)
    simd.store(products.dots, (j, place), simd.totals(a0, a1, a2, a3))
    simd.store(products.dots, (j + 1, place), simd.totals(b0, b1, b2, b3))


@inline
def _gain(
    products: Products, j: int, square: float, costs: Costs, keep: bool, run: int, span: int
) -> float:
    weighted = run if len(costs.weights) > 1 else 0
    gains = simd.splat(0.0, 16)
    for place in range(0, SPAN, 16):
        row = span * SPAN + place
        squares = simd.to_float64(simd.load(products.squares, place, 16)) + square
        dots = simd.to_float64(simd.load(products.dots, (j, place), 16))
        old = simd.load(costs.closest, (run, row), 16)
        new = simd.minimum(simd.multiply_add(dots, -2.0, squares), old)
        gains = gains + (old - new) * simd.load(costs.weights, (weighted, row), 16)
        if keep:
            simd.store(costs.closest, (run, row), new)
    if keep:
        renew_span(costs, run, span)
    return float(simd.total(gains))
