"""How often two rows fall together (Monti et al. 2003)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.cluster._frozen import Frozen

MOST_ROWS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Consensus(Frozen):
    """What ``consensus()`` returns. ``numpy.asarray`` gives its matrix.

    Attributes
    ----------
    matrix : NumPy array of shape (m, m)
        Of the resamples that label both rows, the share that put them together; NaN if none does.
    rows : NumPy array of shape (m,)
        Their numbers: all rows, or a random 2000.
    row_names : sequence of str, or None
    labels : NumPy array of shape (m,)
    pac : float
        The proportion of ambiguous clustering: the share of pairs above 0.1 and up to 0.9.
    """

    matrix: HostArray
    rows: HostArray
    row_names: Sequence[str] | None
    labels: HostArray
    pac: float
    _n: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> HostArray:
        return np.array(self.matrix, dtype)

    def __repr__(self) -> str:
        which = "all" if self.rows.size == self._n else f"a random {self.rows.size} of the"
        return (
            f"Consensus of {which} {self._n} rows: {self.pac:.1%} of the pairs are ambiguous (PAC)."
        )


def consensus_rows(n: int) -> HostArray:
    return np.sort(np.random.default_rng(0).choice(n, min(n, MOST_ROWS), replace=False))


def _times(labels: HostArray, k: int) -> tuple[HostArray, Any]:
    """How often each two rows are together, and how often both have a label, which k is not."""
    step = max(1, 1024 // k)
    m = labels.shape[1]
    parts = (labels[first : first + step].T[..., None] for first in range(0, len(labels), step))
    members = ((part == np.arange(k)).reshape(m, -1).astype(np.float32) for part in parts)
    times = reduce(np.add, (indicator @ indicator.T.copy() for indicator in members))
    present = (labels < k).astype(np.float32)
    return times, len(labels) if present.all() else present.T @ present


def together(labels: HostArray, k: int) -> HostArray:
    """(m, m), from ``labels`` (R, m)."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.divide(*_times(labels, k), dtype=np.float64))


def pac(labels: HostArray, k: int) -> float:
    """Șenbabaoğlu et al. (2014). Rows that are labelled alike in every resample are taken once."""
    keys = np.ascontiguousarray(labels.T).view(f"V{labels.itemsize * len(labels)}")[:, 0]
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    first_labels = labels[:, firsts]
    counts = counts.astype(np.float32)
    times, both = _times(first_labels, k)
    ambiguous = (times > both / 10) & (times <= both * 9 / 10)
    known = np.float64(counts.sum()) ** 2 if np.ndim(both) == 0 else _pairs(both > 0, counts)
    return _pairs(ambiguous, counts) / max(
        float(known - counts @ (first_labels < k).any(axis=0)), 1
    )


def _pairs(chosen: HostArray, counts: HostArray) -> float:
    return float((chosen @ counts).astype(np.float64) @ counts)
