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
DIGITS = 56
SPAN = 256  # words in a task
_AHEAD = 16  # words between asking for a row's and reading them


class Ballot(NamedTuple):
    labels: Ints2  # (B, n)
    weights: Longs2  # (B, n) or (1, n)
    clusters: Longs2  # (m, 2): the run and the cluster of each centre to elect
    whole: Longs2  # (planes, words): the centre where there are no votes
    centers: Longs4  # (B, k, planes, words)
    sizes: Doubles2  # (B, k)


@inline
def _list_members(ballot: Ballot, run: int, j: int, members: Buffer) -> tuple[int, int]:
    """Write the rows that vote and their weights. Returns their number and their total weight."""
    owner = run % ballot.weights.shape[0]
    count = 0
    total = 0
    for i in range(ballot.labels.shape[1]):
        weight = simd.item(ballot.weights, (owner, i)) * (simd.item(ballot.labels, (run, i)) == j)
        simd.put(members, (0, count), i)
        simd.put(members, (1, count), weight)
        count = count + (weight > 0)
        total = total + weight
    ballot.sizes[run, j] = total
    return count, total


@kernel
def by_planes(
    queue: Queue, scratch: tuple[Longs2, Longs3], rows: Longs3, ballot: Ballot, patterns: Longs1
) -> None:
    """``patterns`` has each code's two bits, to elect the mode; none, to elect the median."""
    (members, counters) = scratch
    words = rows.shape[2]
    spans = -(-words // SPAN)
    n_counters = patterns.size if patterns.size else 3
    for task in tasks(queue):
        run = ballot.clusters[task // spans, 0]
        j = ballot.clusters[task // spans, 1]
        count, total = _list_members(ballot, run, j, members)
        digits = 1
        while total >> digits - 1:
            digits += 1
        for w in range(task % spans * SPAN, min((task % spans + 1) * SPAN, words), WORDS):
            for t in range(n_counters):
                _count(rows, w, members, count, patterns, counters, t, digits)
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
                simd.store(counters, (0, 0, 0), _mix(voted, elected, whole))
                for lane in range(min(WORDS, words - w)):
                    simd.put(
                        ballot.centers, (run, j, p, w + lane), simd.item(counters, (0, 0, lane))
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
    patterns: Buffer,
    counters: Buffer,
    t: int,
    digits: int,
) -> None:
    """Fill counter ``t``: the votes for code t, or with no patterns, for a code of at least t.

    A vector waits in the last counter, at its digit, until a second one comes and a full adder
    takes both. So the digits that are waiting are those of the weight added so far.
    Four rows of weight 1 pass the two lowest digits together, and carry one vector of weight 4.
    """
    spare = counters.shape[0] - 1
    added = 0
    for digit in range(digits):
        simd.store(counters, (t, digit, 0), simd.splat(0, WORDS))
    m = 0
    while m < count:
        weight = simd.item(members, (1, m))
        votes = _votes(rows, w, members, m, patterns, t)
        if m + 4 <= count and simd.bits(simd.load(members, (1, m), 4) != 1) == 0:
            twos = _add_digit(counters, t, 0, votes, _votes(rows, w, members, m + 1, patterns, t))
            third = _votes(rows, w, members, m + 2, patterns, t)
            more = _add_digit(counters, t, 0, third, _votes(rows, w, members, m + 3, patterns, t))
            votes = _add_digit(counters, t, 1, twos, more)
            weight = 4
            m += 4
        else:
            m += 1
        while weight:
            first = digit = simd.lowest_bit(weight)
            carry = votes
            while added >> digit & 1:
                carry = _add_digit(counters, t, digit, _digit(counters, spare, digit), carry)
                digit += 1
            simd.store(counters, (spare, digit, 0), carry)
            added = added + (1 << first)
            weight = weight & weight - 1
    carry = simd.splat(0, WORDS)
    for digit in range(digits):
        waiting = _digit(counters, spare, digit) & -(added >> digit & 1)
        carry = _add_digit(counters, t, digit, waiting, carry)


@inline
def _votes(rows: Buffer, w: int, members: Buffer, m: int, patterns: Buffer, t: int) -> Vector:
    """The columns from word ``w`` on in which member m votes for counter t."""
    i = simd.item(members, (0, m))
    left = rows.shape[2] - w
    plane = 2 if patterns.size else (t + 2) % 3
    for line in range(0, WORDS, 8):
        simd.prefetch(rows, (i, plane, w + _AHEAD + line))
    votes = simd.load_first(rows, (i, plane, w), WORDS, left)
    for p in range(2 if patterns.size else 0):
        unwanted = (patterns[t] >> p & 1) - 1
        votes = votes & (simd.load_first(rows, (i, p, w), WORDS, left) ^ unwanted)
    return votes


@inline
def _add_digit(counters: Buffer, t: int, digit: int, a: Vector, b: Vector) -> Vector:
    """Add to a counter's digit, and return the carry."""
    added, carry = full_add(_digit(counters, t, digit), a, b)
    simd.store(counters, (t, digit, 0), added)
    return carry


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
    spans = -(-words // SPAN)
    levels = counters.shape[1]
    for task in tasks(queue):
        run = ballot.clusters[task // spans, 0]
        j = ballot.clusters[task // spans, 1]
        count, _ = _list_members(ballot, run, j, members)
        for w in range(task % spans * SPAN, min((task % spans + 1) * SPAN, words)):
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
