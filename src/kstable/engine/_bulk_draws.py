"""The first draws of many sibling streams of a `Seed`, without a generator for each.

Making a NumPy generator and drawing a few rows from it takes as long as a small run, and holds the
interpreter. Here the arithmetic of those draws is done for all the runs at once. It must give
NumPy's own values, so callers check the first run against NumPy, and leave rare cases to it.
"""

from typing import cast

import numpy as np
from numpy.random import PCG64, SeedSequence
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike, NDArray

from kstable.inputs._seed import Seed

Words = NDArray[np.uint64]
Rows = NDArray[np.int64]
Marks = NDArray[np.bool_]

_POOL = 4  # 32-bit words
# The constants of O'Neill's seed_seq_fe, which `SeedSequence` is. A hash's key is multiplied by
# its factor at each use.
_ABSORBING = 0x43B0D7E5, 0x931E8875
_EMITTING = 0x8B51F9DD, 0x58F38DED
_MIXING = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)


class _KnownState(ISeedSequence):
    def __init__(self, state: Words) -> None:
        self._state = state

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> Words:
        return self._state


def _folded(words: NDArray[np.uint32]) -> NDArray[np.uint32]:
    return np.asarray(words ^ words >> 16, np.uint32)


def _hashed(words: NDArray[np.uint32], hash: tuple[int, int], uses: range) -> NDArray[np.uint32]:
    """A column for each of those uses of the hash."""
    first, factor = hash
    powers = range(uses.start, uses.stop + 1)
    keys = np.array([first * pow(factor, power, 2**32) % 2**32 for power in powers], np.uint32)
    return _folded((words ^ keys[:-1]) * keys[1:])


def first_words(seed: Seed, runs: range, count: int) -> Words:
    """(B, count): the first output of each run's bit generator.

    A run's number is the last word of its seed, so all runs share the pool up to that word.
    """
    pool = np.asarray(SeedSequence(seed.entropy, spawn_key=seed.path).pool, np.uint32)
    uses = _POOL * (_POOL + len(seed.path))
    numbers = np.array(runs, np.uint32)[:, None]
    absorbed = _hashed(numbers, _ABSORBING, range(uses, uses + _POOL))
    pools = _folded(_MIXING[0] * pool - _MIXING[1] * absorbed)
    halves = _hashed(np.tile(pools, 2), _EMITTING, range(2 * _POOL)).astype(np.uint64)
    states = halves[:, ::2] | halves[:, 1::2] << 32
    sequences = (cast(SeedSequence, _KnownState(state)) for state in states)
    return np.array([PCG64(sequence).random_raw(count) for sequence in sequences])


def distinct_rows(words: Words, n: int) -> tuple[Rows, Marks]:
    """As ``choice(n, k, replace=False)`` from (B, k) words, and the runs for which that holds.

    It is Floyd's sampling and a shuffle, with Lemire's bounded integers from half a word each.
    A run in which Lemire's method might reject a draw is not marked. Nor is any if n is k, since
    a draw from one value takes no word.
    """
    n_runs, k = words.shape
    halves = np.stack([words & 2**32 - 1, words >> 32], axis=2).reshape(n_runs, -1)
    spans = np.r_[n - k + 1 : n + 1, k:1:-1].astype(np.uint64)
    products = halves[:, : spans.size] * spans
    drawn = (products >> 32).astype(np.int64)
    rows = drawn[:, :k]
    for j in range(1, k):
        rows[(rows[:, :j] == rows[:, j, None]).any(axis=1), j] = n - k + j
    runs = np.arange(n_runs)
    for j, other in zip(range(k - 1, 0, -1), drawn[:, k:].T, strict=True):
        rows[runs, j], rows[runs, other] = rows[runs, other], rows[runs, j]
    return rows, np.asarray((products & 2**32 - 1 >= spans).all(axis=1) & (n > k))


def weighted_rows(words: Words, weights: NDArray[np.float64]) -> tuple[Rows, Marks]:
    """Likewise with ``p`` in proportion to ``weights``, which are (B, n) or (1, n).

    A run that draws a row twice is not marked.
    """
    shares = (words >> 11) * 2.0**-53
    rows = np.empty(words.shape, np.int64)
    for owner, row_weights in enumerate(weights):
        running = np.cumsum(row_weights / row_weights.sum())
        runs = slice(owner, None, len(weights))
        rows[runs] = np.searchsorted(running / running[-1], shares[runs], side="right")
    return rows, np.asarray(np.diff(np.sort(rows, axis=1), axis=1).all(axis=1))
