"""Comparing many labelings of the same rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kstable.agreement._codes import coded_alike
from kstable.agreement._indices import INDICES, Tables
from kstable.agreement._pairs import matched_codes
from kstable.backend import Array, Backend, HostArray, resolve, to_host
from kstable.backend._arrays import is_array
from kstable.engine._engine import Engine
from kstable.engine._options import Options
from kstable.inputs._arguments import one_of

_CELLS = 2**20  # in the tables that are counted at once
_MOST_CLUSTERS = 1024  # beyond which a table is counted sparsely, one pair at a time


class TableCounter(NamedTuple):
    """Counts contingency tables on a backend."""

    backend: Backend
    n_threads: int | None

    @classmethod
    def of(cls, engine: Engine) -> "TableCounter":
        return cls(engine.backend, engine.options.n_threads)

    def pair_values(self, labels: Array, k: int, index: str) -> HostArray:
        """The agreement of each pair, once."""
        return np.asarray(self.all_pairs(labels, k, index)[np.triu_indices(labels.shape[0], 1)])

    def tables(self, labels: Array, k: int, pairs: HostArray) -> Iterator[HostArray]:
        """The (k, k) tables of ``pairs`` of ``labels`` (R, n), some at a time."""
        step = max(1, _CELLS // k**2)
        for first in range(0, len(pairs), step):
            yield self.backend.contingency(labels, k, pairs[first : first + step], self.n_threads)

    def all_pairs(self, labels: Array, k: int, index: str) -> HostArray:
        """(R, R): the agreement between every two of ``labels``."""
        distinct = np.arange(labels.shape[0])
        twins = np.arange(labels.shape[0])
        if isinstance(labels, np.ndarray):
            distinct, twins = _distinct_partitions(labels, k)
        upper = np.triu_indices(distinct.size, 1)
        pairs = distinct[np.column_stack(upper)]
        if k <= _MOST_CLUSTERS:
            values = [self._values(counts, index) for counts in self.tables(labels, k, pairs)]
        else:
            codes = to_host(labels)
            values = [INDICES[index](Tables.of_codes(codes[a], codes[b])) for a, b in pairs]
        matrix = np.ones((distinct.size, distinct.size))
        matrix[upper] = matrix.T[upper] = np.concatenate([[], *values])
        return matrix.take(twins, axis=0).take(twins, axis=1)

    def _values(self, counts: HostArray, index: str) -> HostArray:
        matched = self.backend._matched_totals(counts, self.n_threads) if index == "mca" else None
        if matched is None:
            return INDICES[index](Tables.of_counts(counts))
        return np.asarray(matched / counts[0].sum())


def _distinct_partitions(labels: HostArray, k: int) -> tuple[HostArray, HostArray]:
    """The first labeling of each partition, and each labeling's place among those."""
    firsts: list[int] = []
    by_sizes: dict[bytes, list[int]] = {}
    twins = np.empty(len(labels), dtype=np.int64)
    for r, row in enumerate(labels):
        run_labels = row.astype(np.intp)  # or NumPy would convert them at each use as indices
        rivals = by_sizes.setdefault(np.sort(np.bincount(run_labels, minlength=k)).tobytes(), [])
        for place in rivals[-4:]:  # a twin that is missed costs only time
            renaming = np.zeros(k, dtype=labels.dtype)
            renaming[run_labels] = labels[firsts[place]]
            if np.array_equal(renaming.take(run_labels), labels[firsts[place]]):
                twins[r] = place
                break
        else:
            twins[r] = len(firsts)
            rivals.append(len(firsts))
            firsts.append(r)
    return np.array(firsts), twins


def _named(labelings: Any, name: str) -> dict[str, Any]:
    rows = to_host(labelings) if is_array(labelings) else labelings
    named = {f"{name}[{r}]": row for r, row in enumerate(rows)}
    if not named:
        raise ValueError(f"{name} is empty")
    return named


def pairwise_agreement(
    labelings: Any,
    /,
    *,
    index: str = "ari",
    backend: str | Backend = "auto",
    n_threads: int | None = None,
) -> HostArray:
    """The agreement between every two of many labelings.

    Parameters
    ----------
    labelings : array of shape (R, n), or a sequence of R labelings or clusterings
    index : "ari", "cramers_v" or "mca"
    backend, n_threads
        As in `kmeans`.

    Returns
    -------
    NumPy array of shape (R, R)

    Examples
    --------
    >>> import kstable as ks
    >>> ks.pairwise_agreement([[0, 0, 1, 1], [1, 1, 0, 0], [0, 0, 0, 1]], index="mca")[0].tolist()
    [1.0, 1.0, 0.75]
    """
    one_of(index, "index", tuple(INDICES))
    found = coded_alike(_named(labelings, "labelings"))
    k = max(len(values) for _, values in found)
    labels = np.array([codes for codes, _ in found], dtype=np.uint8 if k <= 256 else np.int32)
    threads = Options.of({"n_threads": n_threads}).n_threads
    return TableCounter(resolve(backend, labels), threads).all_pairs(labels, k, index)


def votes(labelings: list[HostArray]) -> HostArray:
    """(n,): the most labelings that give each row one label."""
    ordered = np.sort(labelings, axis=0)
    streak = most = np.ones(ordered.shape[1], dtype=np.int64)
    for r in range(1, len(ordered)):
        streak = np.where(ordered[r] == ordered[r - 1], streak + 1, 1)
        most = np.maximum(most, streak)
    return most


class Repeats(NamedTuple):
    """What `accuracy_and_affinity` returns."""

    accuracy: HostArray
    """Each repeat's MCA with the reference."""
    affinity: float
    """The largest share of repeats that agree on a row's cluster, averaged over the rows."""


def accuracy_and_affinity(repeats: Any, reference: Any, /) -> Repeats:
    """How right and how alike the repeats of a procedure are, once matched to a reference.

    Parameters
    ----------
    repeats : array of shape (R, n), or a sequence of R labelings or clusterings
    reference : sequence of n labels

    Returns
    -------
    accuracy : NumPy array of shape (R,)
        Each repeat's `mca` with the reference.
    affinity : float
        The largest share of repeats that agree on a row's cluster, averaged over the rows.

    Examples
    --------
    >>> import kstable as ks
    >>> ks.accuracy_and_affinity([[0, 0, 1, 1], [1, 1, 1, 0]], list("aabb"))
    Repeats(accuracy=array([1.  , 0.75]), affinity=0.875)
    """
    known, *found = coded_alike({"reference": reference, **_named(repeats, "repeats")})
    matched = [matched_codes(codes, known.codes) for codes, _ in found]
    accuracy = np.array([np.mean(codes == known.codes) for codes in matched])
    return Repeats(accuracy, float(votes(matched).mean() / len(matched)))
