"""Comparing two labelings.

Labels may be of any kind, from any array library. A clustering stands for its labels.
"""

from itertools import count, islice
from typing import Any

import numpy as np

from kstable.agreement import _indices
from kstable.agreement._codes import coded_alike
from kstable.agreement._indices import Tables
from kstable.backend import Array, HostArray
from kstable.backend._arrays import is_array
from kstable.backend._storage import ArrayLocation


def _table(a: Any, b: Any) -> Tables:
    return Tables.of_codes(*(found.codes for found in coded_alike({"a": a, "b": b})))


def mca(a: Any, b: Any, /) -> float:
    """The maximum cluster agreement: the share of rows that the best matching of clusters keeps.

    Parameters
    ----------
    a, b : sequences of n labels of any kind, or clusterings

    Examples
    --------
    >>> import kstable as ks
    >>> ks.mca([0, 0, 1, 1], ["y", "y", "y", "x"])
    0.75
    """
    return float(_indices.mca(_table(a, b))[0])


def cramers_v(a: Any, b: Any, /) -> float:
    """Cramér's V, without any correction: 0 for independent labelings, and 1 for nested ones.

    It is 1 where both have one cluster, and 0 where only one does.

    Parameters
    ----------
    a, b : sequences of n labels of any kind, or clusterings

    Examples
    --------
    >>> import kstable as ks
    >>> ks.cramers_v([0, 0, 1, 1], [7, 7, 3, 3]), ks.cramers_v([0, 0, 1, 1], [0, 1, 0, 1])
    (1.0, 0.0)
    """
    return float(_indices.cramers_v(_table(a, b))[0])


def ari(a: Any, b: Any, /) -> float:
    """Hubert and Arabie's adjusted Rand index: 1 for equal partitions, and 0 on average by chance.

    Parameters
    ----------
    a, b : sequences of n labels of any kind, or clusterings

    Examples
    --------
    >>> import kstable as ks
    >>> ks.ari([0, 0, 1, 1], [0, 1, 0, 1])
    -0.5
    """
    return float(_indices.ari(_table(a, b))[0])


def match_labels(a: Any, reference: Any, /) -> Array:
    """Rename the clusters of ``a`` after those of ``reference``, so that the most rows agree.

    Parameters
    ----------
    a, reference : sequences of n labels of any kind, or clusterings

    Returns
    -------
    array of shape (n,)
        The partition of ``a``, in the array library of ``a`` if the labels are numbers. A cluster
        left without a partner gets a new label: the next number, or "extra 1" and so on.

    Examples
    --------
    >>> import kstable as ks
    >>> ks.match_labels([5, 5, 2, 2, 9], ["x", "x", "y", "y", "y"]).tolist()
    ['x', 'x', 'y', 'y', 'extra 1']
    """
    given, known = coded_alike({"a": a, "reference": reference})
    codes = matched_codes(given.codes, known.codes)
    names = known.values
    n_new = max(0, int(codes.max()) + 1 - len(known.values))
    numeric = names.dtype.kind in "biuf"
    if n_new and numeric:
        names = np.append(names, int(names.max()) + 1 + np.arange(n_new))
    elif n_new:
        taken = set(names.tolist())
        fresh = (name for i in count(1) if (name := f"extra {i}") not in taken)
        names = np.array([*names.tolist(), *islice(fresh, n_new)], dtype=object)
    source = a if is_array(a) else getattr(a, "labels", None)
    return (
        ArrayLocation.of(source).move_here(names[codes])
        if numeric and is_array(source)
        else names[codes]
    )


def matched_codes(codes: HostArray, reference: HostArray) -> HostArray:
    """``codes`` renamed after ``reference``. Clusters without a partner follow its last one."""
    tables = Tables.of_codes(codes, reference)
    partners = np.full(tables.row_totals.shape[1], -1)
    np.put(partners, *_indices.matching(tables))
    alone = partners < 0
    partners[alone] = tables.column_totals.shape[1] + np.arange(np.count_nonzero(alone))
    return partners[codes]
