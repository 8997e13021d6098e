"""Electing packed centres (see `kstable.backend._packed`).

With up to four codes, nothing is unpacked: a counter is a stack of vectors, one for each binary
digit, and counts every column at once. With more, the votes are counted from the codes.
"""

from typing import Annotated, NamedTuple

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, cancelled, tasks
from kstable_cpu._toolchain.signatures import (
    Buffer,
    Doubles2,
    Elements,
    Ints2,
    Longs1,
    Longs2,
    Longs3,
    Longs4,
)
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES

WORDS = LANES  # two registers; more would spill
DIGITS = 58  # a total's 52, and room to double it and for the adders
SPAN = 128  # words in a task
GROUP = 8  # rows that pass the adders together, and leave one carry


class Ballot(NamedTuple):
    labels: Ints2  # (B, n)
    weights: Longs2  # (B, n) or (1, n)
    clusters: Longs2  # (m, 2): the run and the cluster of each centre to elect
    whole: Longs2  # (planes, words): the centre where there are no votes
    centers: Longs4  # (B, k, planes, words)
    sizes: Doubles2  # (B, k)


@inline
def _list_members(ballot: Ballot, run: int, j: int, members: Buffer) -> tuple[int, int]:
    """Write the rows that vote and their weights. Returns their number and their total weight.

    A group of rows without weight follows them.
    """
    owner = run % ballot.weights.shape[0]
    count = 0
    total = 0
    for i in range(ballot.labels.shape[1]):
        weight = simd.item(ballot.weights, (owner, i)) * (simd.item(ballot.labels, (run, i)) == j)
        simd.put(members, (0, count), i)
        simd.put(members, (1, count), weight)
        count = count + (weight > 0)
        total = total + weight
    for m in range(count, count + GROUP):
        simd.put(members, (0, m), simd.item(members, (0, 0)))
        simd.put(members, (1, m), 0)
    return count, total


@inline
def _task(ballot: Ballot, task: int, members: Buffer) -> tuple[int, int, int, int, int]:
    """Its run, cluster and first word, and `_list_members`.

    The clusters take a span in turn, while that part of the table is still in the cache.
    """
    span, place = divmod(task, len(ballot.clusters))
    run = ballot.clusters[place, 0]
    j = ballot.clusters[place, 1]
    count, total = _list_members(ballot, run, j, members)
    if span == 0:
        ballot.sizes[run, j] = total
    return run, j, span * SPAN, count, total


@kernel
def by_planes(
    queue: Queue,
    scratch: tuple[Longs2, Longs3],
    rows: Longs3,
    ballot: Ballot,
    patterns: Longs1,
    has_gaps: bool,
) -> None:
    """``patterns`` has each code's two bits, to elect the mode; none, to elect the median."""
    (members, counters) = scratch
    words = rows.shape[2]
    n_counters = patterns.size if patterns.size else 3
    for task in tasks(queue):
        run, j, first, count, total = _task(ballot, task, members)
        digits = 3
        while total >> digits - 1:
            digits += 1
        weight_bits = 0
        for m in range(count):
            weight_bits |= simd.item(members, (1, m))
        for w in range(first, min(first + SPAN, words), WORDS):
            for t in range(n_counters):
                is_known = t == 0 and not (has_gaps or patterns.size)  # every member votes there
                for digit in range(digits + 2):
                    bit = total >> digit & is_known
                    simd.store(counters, (t, digit, 0), simd.splat(-bit, WORDS))
                if not is_known:
                    _count(rows, w, members, count, weight_bits, patterns, counters, t, digits)
            if patterns.size:
                low = high = simd.splat(0, WORDS)
                for t in range(1, n_counters):  # counter 0 keeps the most votes so far
                    wins = _exceeds(counters, t, 0, 0, digits)
                    for digit in range(digits):
                        most = _mix(wins, _digit(counters, t, digit), _digit(counters, 0, digit))
                        simd.store(counters, (0, digit, 0), most)
                    low = _mix(wins, simd.splat(-(patterns[t] & 1), WORDS), low)
                    high = _mix(wins, simd.splat(-(patterns[t] >> 1), WORDS), high)
            else:  # the median is at least g where over half of the votes are
                low = _exceeds(counters, 1, 1, 0, digits)
                high = _exceeds(counters, 2, 1, 0, digits)
            voted = simd.splat(0, WORDS)
            for digit in range(digits):
                voted = voted | _digit(counters, 0, digit)
            for p, elected in enumerate((low, high)):
                whole = simd.load_first(ballot.whole, (p, w), WORDS, words - w)
                simd.store_first(
                    ballot.centers, (run, j, p, w), _mix(voted, elected, whole), words - w
                )


@inline
def _digit(counters: Buffer, t: int, digit: int) -> Vector:
    return simd.load(counters, (t, digit, 0), WORDS)


@inline
def _mix(mask: Vector, a: Vector, b: Vector) -> Vector:
    return b ^ (a ^ b) & mask


@inline
def _count(
    rows: Buffer,
    w: int,
    members: Buffer,
    count: int,
    weight_bits: int,
    patterns: Buffer,
    counters: Buffer,
    t: int,
    digits: int,
) -> None:
    """Add to counter ``t`` the votes for code t, or with no patterns, for a code of at least t.

    For each binary digit of the weights, it is Harley and Seal's count of the rows that have that
    digit. Three digits of the counter stay in registers, and each group of rows leaves one carry.
    """
    while weight_bits:
        b = simd.lowest_bit(weight_bits)
        weight_bits &= weight_bits - 1
        ones = _digit(counters, t, b)
        twos = _digit(counters, t, b + 1)
        fours = _digit(counters, t, b + 2)
        for m in range(0, count, GROUP):
            ones, first = _add_two(ones, rows, w, members, m, b, patterns, t)
            ones, second = _add_two(ones, rows, w, members, m + 2, b, patterns, t)
            twos, early = full_add(twos, first, second)
            ones, first = _add_two(ones, rows, w, members, m + 4, b, patterns, t)
            ones, second = _add_two(ones, rows, w, members, m + 6, b, patterns, t)
            twos, late = full_add(twos, first, second)
            fours, carry = full_add(fours, early, late)
            for digit in range(b + 3, digits):
                held = _digit(counters, t, digit)
                simd.store(counters, (t, digit, 0), held ^ carry)
                carry = held & carry
        simd.store(counters, (t, b, 0), ones)
        simd.store(counters, (t, b + 1, 0), twos)
        simd.store(counters, (t, b + 2, 0), fours)


@inline
def _add_two(
    ones: Vector, rows: Buffer, w: int, members: Buffer, m: int, b: int, patterns: Buffer, t: int
) -> tuple[Vector, Vector]:
    first = _votes(rows, w, members, m, b, patterns, t)
    return full_add(ones, first, _votes(rows, w, members, m + 1, b, patterns, t))


@inline
def _votes(
    rows: Buffer, w: int, members: Buffer, m: int, b: int, patterns: Buffer, t: int
) -> Vector:
    """The columns from word ``w`` on in which digit b of member m's weight votes for counter t."""
    i = simd.item(members, (0, m))
    left = rows.shape[2] - w
    plane = 2 if patterns.size else (t + 2) % 3
    votes = simd.load_first(rows, (i, plane, w), WORDS, left)
    for p in range(2 if patterns.size else 0):
        unwanted = (patterns[t] >> p & 1) - 1
        votes = votes & (simd.load_first(rows, (i, p, w), WORDS, left) ^ unwanted)
    return votes & -(simd.item(members, (1, m)) >> b & 1)


@inline
def full_add(held: Vector, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """The digit and the carry."""
    return held ^ a ^ b, a & b | held & (a ^ b)


@inline
def _exceeds(counters: Buffer, t: int, doublings: int, other: int, digits: int) -> Vector:
    """The columns in which counter ``t``, doubled 0 or 1 times, is above the other."""
    above = simd.splat(0, WORDS)
    for digit in range(doublings, digits):
        digit_bits = _digit(counters, t, digit - doublings)
        above = _mix(digit_bits ^ _digit(counters, other, digit), digit_bits, above)
    return above


@kernel
def by_codes(
    queue: Queue,
    scratch: tuple[Longs2, Longs2],
    codes: Annotated[Buffer, Elements(2, "i1 i4")],
    ballot: Ballot,
) -> None:
    """Elect modes. The scratch's counters are (64, levels)."""
    (members, counters) = scratch
    (planes, words) = ballot.whole.shape
    levels = counters.shape[1]
    for task in tasks(queue):
        run, j, first, count, _ = _task(ballot, task, members)
        for w in range(first, min(first + SPAN, words)):
            if cancelled(queue):
                return
            width = min(64, codes.shape[1] - 64 * w)
            for m in range(count):
                i = simd.item(members, (0, m))
                weight = simd.item(members, (1, m))
                for c in range(width):
                    code = simd.item(codes, (i, 64 * w + c))
                    if 0 <= code < levels:
                        simd.put(counters, (c, code), simd.item(counters, (c, code)) + weight)
            for p in range(planes):
                ballot.centers[run, j, p, w] = ballot.whole[p, w]
            for c in range(width):
                mode = most = 0
                for level in range(levels):
                    mode = level if counters[c, level] > most else mode
                    most = max(most, counters[c, level])
                    counters[c, level] = 0
                for p in range(planes if most else 0):
                    others = ballot.centers[run, j, p, w] & ~(1 << c)
                    ballot.centers[run, j, p, w] = others | (mode >> p & 1) << c
