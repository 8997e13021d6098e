"""How often two rows fall together (Monti et al. 2003)."""

from collections.abc import Sequence
from dataclasses import dataclass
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


def together(labels: HostArray, k: int) -> HostArray:
    """(m, m), from ``labels`` (R, m) in which k stands for no label."""
    times = np.zeros((labels.shape[1],) * 2, np.float32)
    for some in np.array_split(labels, -(-len(labels) * k // 1024) if k < 1024 else len(labels)):
        members = (
            (some.T[..., None] == np.arange(k)).reshape(labels.shape[1], -1).astype(np.float32)
        )
        times += members @ members.T
    if (present := labels < k).all():
        return times / np.float64(len(labels))
    with np.errstate(invalid="ignore"):
        return np.asarray(times / (present.T.astype(np.float64) @ present))


def pac(labels: HostArray, k: int) -> float:
    """Șenbabaoğlu et al. (2014). Rows that are labelled alike in every resample are taken once."""
    keys = np.ascontiguousarray(labels.T).view(f"V{labels.itemsize * len(labels)}")[:, 0]
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    shares = together(labels[:, firsts], k)
    known = counts @ (shares == shares) @ counts - counts @ (shares.diagonal() == 1)
    return float(counts @ ((shares > 0.1) & (shares <= 0.9)) @ counts / max(known, 1))
