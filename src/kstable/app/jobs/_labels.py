"""The columns of labels.csv, for the command line and for the report's button."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.cluster._result import Clustering
from kstable.io._write import csv_cells
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoMap
from kstable.selection.stability._result import Stability


def columns(result: Any, fit: Clustering) -> dict[str, HostArray]:
    return _own(fit) | _shared(result)


def _own(fit: Clustering) -> dict[str, HostArray]:
    found = {"cluster": to_host(fit.labels)}
    if isinstance(fit, Stability):
        found["confidence"] = to_host(fit.row_confidence)
    return found


def _shared(result: Any) -> dict[str, HostArray]:
    if isinstance(result, Choice):
        found = {}
        if result.outliers.size:
            found["outlier"] = np.bincount(result.outliers, minlength=result.labels.shape[0])
        if len(result.levels) > 1:
            found |= {f"k{k}": to_host(result.at(k).labels) for k in result.levels}
        return found
    several = isinstance(result, SecoMap) and len(result) > 1
    return {f"k{k}": to_host(fit.labels) for k, fit in result.items()} if several else {}


def cells(
    result: Any, fits: Mapping[int, Clustering], names: Sequence[Any], rows: Any
) -> dict[str, Any]:
    """The file at a k is the columns ``first``, ``by_k[k]`` and ``last``. Each has its header."""

    def written(named: dict[str, HostArray]) -> list[str]:
        return [
            "\n".join([name, *map(str, labels[rows].tolist())]) for name, labels in named.items()
        ]

    return {
        "first": csv_cells(["row", *names]),
        "by_k": {k: written(_own(fit)) for k, fit in fits.items()},
        "last": written(_shared(result)),
    }
