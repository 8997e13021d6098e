"""One thread's working space for fused runs."""

import numpy as np

from kstable_cpu._common.arrays import aligned_zeros, padded, pieces
from kstable_cpu._common.kernels.sums import Ledger
from kstable_cpu._fused.kernels.blocks import BLOCK, Work

_MOST_TRIALS = 8  # 2 + ln k, for any k that is fused


def new_work(n: int, d: int, k: int, has_gram: bool, keeps_scores: bool) -> Work:
    """``k`` is a multiple of any vector's lanes."""
    n_slots = padded(n + 1, BLOCK)
    width = padded(d, 8)
    n_blocks = n_slots // BLOCK
    block_shape = n_blocks, 0 if has_gram else d, BLOCK
    rows, slots, slot_labels, labels = np.zeros((4, n_slots), np.int32)
    sizes, peaks = np.zeros((2, 1, k, 2))
    sums = aligned_zeros((1, k, 2, width), np.float64)
    return Work(
        packed=np.empty(2, np.int64),
        rows=rows,
        slots=slots,
        weights=np.zeros(n_slots),
        narrow=aligned_zeros(block_shape, np.float32),
        wide=aligned_zeros(block_shape, np.float64),
        norms=np.zeros(n_slots, np.float32),
        slot_labels=slot_labels,
        labels=labels,
        marks=np.zeros(pieces(n, 64), np.int64),
        bounds=np.zeros((2, n_blocks)),
        travelled=aligned_zeros((1,), np.float64),
        ledger=Ledger(
            sums=sums, weights=sizes, peaks=peaks, row_weights=np.empty((1, 0)), exact=False
        ),
        centers=np.zeros((2, k, d)),
        sizes=np.zeros((2, k)),
        sums=np.zeros((k, width)),
        screened=np.zeros((k, width), np.float32),
        factors=np.zeros((4, k), np.float32),
        squares=np.zeros(k),
        products=aligned_zeros((k if has_gram else 0, padded(n, BLOCK)), np.float64),
        terms=np.zeros((4, k)),
        scores=aligned_zeros((n_blocks if keeps_scores else 1, k, BLOCK), np.float32),
        stale=aligned_zeros((n_blocks if keeps_scores else 0,), np.int64),
        costs=np.zeros(k),
        seeds=np.zeros(k, np.int64),
        seeding=np.empty((2 + _MOST_TRIALS, n_slots)),
    )
