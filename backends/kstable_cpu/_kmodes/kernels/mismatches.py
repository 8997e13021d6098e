"""Distances between packed rows and centres (see `kstable.backend._packed`), by counting bits."""

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles2, Ints2, Longs3, Longs4
from kstable_cpu._toolchain.target import LANES

WORDS = LANES // 2


@inline
def _distance(rows: Buffer, i: int, centers: Buffer, a: int, j: int, additive: bool) -> int:
    planes, words = centers.shape[2:]
    whole = words & -WORDS
    found = 0
    if whole:
        ones = counts = simd.splat(0, WORDS)
        for w in range(0, whole, WORDS):
            there = simd.load(rows, (i, planes, w), WORDS)
            low = simd.load(rows, (i, 0, w), WORDS) ^ simd.load(centers, (a, j, 0, w), WORDS)
            high = simd.load(rows, (i, 1, w), WORDS) ^ simd.load(centers, (a, j, 1, w), WORDS)
            if additive:  # a full adder leaves one vector of twos to count, in place of two of ones
                low = low & there
                high = high & there
                counts = counts + simd.count_each(low & high | ones & (low ^ high))
                ones = ones ^ low ^ high
            else:
                for p in range(2, planes):
                    center_bits = simd.load(centers, (a, j, p, w), WORDS)
                    high = high | simd.load(rows, (i, p, w), WORDS) ^ center_bits
                counts = counts + simd.count_each((low | high) & there)
        found = simd.total(counts + counts + simd.count_each(ones) if additive else counts)
    for w in range(whole, words):
        present = simd.item(rows, (i, planes, w))
        differ = 0
        for p in range(planes):
            bits = (simd.item(rows, (i, p, w)) ^ simd.item(centers, (a, j, p, w))) & present
            found += simd.count_bits(bits) if additive else 0
            differ |= bits
        found += 0 if additive else simd.count_bits(differ)
    return found


@kernel
def measure(
    queue: Queue,
    rows: Longs3,
    centers: Longs4,
    additive: bool,
    chunk: int,
    labels: Ints2,
    out: Doubles2,
) -> None:
    """Fill ``out`` with the distances under ``labels``; if it is empty, find the nearest labels.

    Tasks on one chunk follow each other, so that its rows are still in the cache.
    """
    n = rows.shape[0]
    (n_runs, k) = centers.shape[:2]
    for task in tasks(queue):
        a = task % n_runs
        start = task // n_runs * chunk
        for i in range(start, min(start + chunk, n)):
            first = simd.item(labels, (a, i)) if out.size else 0
            least = 2**62
            label = 0
            for j in range(first, first + 1 if out.size else k):
                found = _distance(rows, i, centers, a, j, additive)
                label = j if found < least else label
                least = min(least, found)
            if out.size:
                simd.put(out, (a, i), least)
            else:
                simd.put(labels, (a, i), label)
