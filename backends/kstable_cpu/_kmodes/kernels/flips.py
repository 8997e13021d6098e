"""Counting, for a block of rows at once, over the bits in which a centre differs from another.

The table is held by columns: ``marks[kind, block, bit]`` has one bit for each row of the block.
"""

from kstable_cpu._kmodes.kernels.votes import full_add
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Ints1, Longs1, Longs2, Longs3, Longs4
from kstable_cpu._toolchain.simd import Vector

WORDS = 4
BLOCK = 64 * WORDS
GROUP = 8  # vectors that pass the adders together, and leave one carry
SPAN = 256  # words of a centre, whose bits' marks stay in the second-level cache
DIFFERS, IS_MISSING = 0, 1


@kernel
def transpose(queue: Queue, square: Longs1, rows: Longs3, center: Longs2, marks: Longs4) -> None:
    """Mark where rows differ from the ``center``, and their gaps if there are two kinds of mark.

    A task is a word of a plane. The scratch has 64 words.
    """
    (planes, words) = center.shape
    for task in tasks(queue):
        p = task // words
        w = task % words
        for kind in range(marks.shape[0]):
            for first in range(0, rows.shape[0], 64):
                for r in range(64):
                    word = 0
                    if first + r < rows.shape[0]:
                        there = simd.item(rows, (first + r, planes, w))
                        differs = (simd.item(rows, (first + r, p, w)) ^ center[p, w]) & there
                        word = differs if kind == DIFFERS else ~there
                    square[r] = word
                _transpose_bits(square)
                for c in range(64):
                    marks[kind, first // BLOCK, 64 * task + c, first // 64 % WORDS] = square[c]


@inline
def _transpose_bits(square: Buffer) -> None:
    """Swap the two far quarters of ever smaller squares."""
    half = 32
    mask = 2**32 - 1
    while half:
        for corner in range(0, 64, 2 * half):
            for r in range(corner, corner + half):
                swapped = (square[r] >> half ^ square[r + half]) & mask
                square[r] ^= swapped << half
                square[r + half] ^= swapped
        half >>= 1
        mask ^= mask << half


@kernel
def change(
    queue: Queue,
    scratch: tuple[Ints1, Longs2],
    marks: Longs4,
    center: Longs1,
    others: Longs2,
    step: int,
    out: Longs2,
) -> None:
    """How much further each row is from each of the ``others`` than from the ``center``.

    A flipped bit adds 1, but takes 1 away for a row that differed there, and nothing for a gap.
    ``out`` has whole blocks. The last bit of the marks is blank. A task is ``step`` centres, which
    take each span in turn.
    """
    (flipped, carries) = scratch
    for task in tasks(queue):
        for first in range(0, center.size, SPAN):
            for j in range(task * step, min((task + 1) * step, len(others))):
                count = 0
                for w in range(first, min(first + SPAN, center.size)):
                    simd.prefetch(others, (j + 1, w))
                    bits = simd.item(others, (j, w)) ^ simd.item(center, (w,))
                    count = simd.list_bits(flipped, count, bits, 64 * w)
                for spare in range(GROUP):
                    flipped[count + spare] = marks.shape[2] - 1
                for i in range(out.shape[1]):
                    simd.put(out, (j, i), count + (simd.item(out, (j, i)) if first else 0))
                for block in range(marks.shape[1]):
                    totals = out[j, block * BLOCK :]
                    for kind in range(marks.shape[0]):
                        weight = -2 if kind == DIFFERS else -1
                        _add_up(marks[kind, block], flipped, count, carries, weight, totals)


@inline
def _add_up(
    marks: Buffer, places: Buffer, count: int, carries: Buffer, weight: int, totals: Buffer
) -> None:
    """Add ``weight`` to a row's total for each mark that it has at those places.

    It is Harley and Seal's count. A pass keeps three binary digits, and the next adds its carries.
    """
    is_first = True
    while count:
        ones = twos = fours = simd.splat(0, WORDS)
        source = marks if is_first else carries
        groups = -(-count // GROUP)
        for g in range(groups):
            ones, a = _add_two(ones, source, places, GROUP * g, is_first)
            ones, b = _add_two(ones, source, places, GROUP * g + 2, is_first)
            twos, early = full_add(twos, a, b)
            ones, a = _add_two(ones, source, places, GROUP * g + 4, is_first)
            ones, b = _add_two(ones, source, places, GROUP * g + 6, is_first)
            twos, late = full_add(twos, a, b)
            fours, eights = full_add(fours, early, late)
            simd.store(carries, (g, 0), eights)
        for digit in (ones, twos, fours):
            simd.store(carries, (groups, 0), digit)
            for w in range(WORDS):
                word = carries[groups, w]
                for r in range(64):
                    place = (64 * w + r,)
                    simd.put(totals, place, simd.item(totals, place) + (-(word >> r & 1) & weight))
            weight *= 2
        for spare in range(GROUP):
            simd.store(carries, (groups + spare, 0), simd.splat(0, WORDS))
        count = groups if count >= GROUP else 0
        is_first = False


@inline
def _add_two(
    ones: Vector, source: Buffer, places: Buffer, m: int, by_places: bool
) -> tuple[Vector, Vector]:
    a = simd.item(places, (m,)) if by_places else m
    b = simd.item(places, (m + 1,)) if by_places else m + 1
    return full_add(ones, simd.load(source, (a, 0), WORDS), simd.load(source, (b, 0), WORDS))
