"""Looking into a result of any kind."""

from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend._storage import storage_of
from kstable.cluster._result import Clustering
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoMap
from kstable.selection.stability._result import Stability


def main_fit(result: Any) -> Clustering:
    fit = result._best() if isinstance(result, SecoMap) else result
    if not isinstance(fit, Clustering):
        raise TypeError(
            "result must be that of kmeans, kmodes, kprototypes, stability, choose_k or seco, "
            f"not {type(result).__name__}"
        )
    return fit


def gathered(result: Any) -> Any:
    """The result with its lazy labels computed, once and for all."""
    if isinstance(result, dict):
        return {k: gathered(fit) for k, fit in result.items()}
    if not isinstance(result, Clustering | SecoMap):
        return storage_of(result).gathered(result)
    return replace(result, **{name: gathered(value) for name, value in vars(result).items()})


def fits(result: Any) -> dict[int, Any]:
    """Every clustering of a result, by k."""
    if isinstance(result, Choice | SecoMap):
        return dict(sorted(result._fits.items() if isinstance(result, Choice) else result.items()))
    return {len(result._exact_centers): result}


def by_k(result: Any) -> list[dict[str, Any]]:
    if isinstance(result, Choice):
        return [
            dict(zip(result.table.dtype.names or (), row, strict=True))
            for row in result.table.tolist()
        ]
    if isinstance(result, SecoMap):
        return [
            {"k": k, "inertia": chosen.inertia, "separation": chosen.separation}
            | {"concordance": chosen.concordance, "lowest_inertia": chosen.lowest.inertia}
            for k, chosen in result.items()
        ]
    row = {"k": len(result.centers), "inertia": result.inertia}
    if isinstance(result, Stability):
        row |= {"agreement": float(np.median(result.agreement)), "baseline": result.baseline.median}
        row |= {"weakest": float(result.cluster_jaccard.min())}
    return [row]
