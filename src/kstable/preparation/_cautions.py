"""Warnings about columns that would decide the clusters for the wrong reason."""

import re
import warnings

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.inputs._table import Table
from kstable.preparation._columns import titles
from kstable.preparation._steps import variances

_BLOCK = 2**22  # values that are looked at


def warn_of_columns(table: Table, X: HostArray, scaled: bool) -> None:
    names, head = titles(table), to_host(X[:1000])
    if len(names) < 2:
        return
    for c in np.flatnonzero((head == np.round(head)).all(axis=0)) if len(head) > 9 else []:
        steps = np.diff(head[:, c].astype(np.float64))
        by_name = re.search(r"(\b|_)id$|^id(\b|_)", names[c], re.IGNORECASE)
        if (steps > 0).all() or (
            np.unique(head[:, c]).size == len(head)
            and (by_name or np.ptp(head[:, c]) == len(head) - 1)
        ):
            warnings.warn(
                f"column {names[c]} looks like an id; --drop it if it is one", stacklevel=2
            )
    spread = variances(table, to_host(X[:: max(1, X.size // _BLOCK)]))
    if not scaled and spread.max() > 0.9 * spread.sum():
        warnings.warn(
            f"column {names[spread.argmax()]} has {spread.max() / spread.sum():.0%} of the "
            "variance, so its scale swamps the rest; --scale zscore weighs all columns alike",
            stacklevel=2,
        )
