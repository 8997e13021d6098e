"""What the rule noticed, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from kstable.backend import HostArray, host_rows
from kstable.selection._lineage import shared_rows
from kstable.selection._stability_result import Stability
from kstable.selection._thresholds import LEVEL, p_text
from kstable.selection.auto._evidence import Evidence
from kstable.selection.auto._outliers import Outliers
from kstable.selection.auto._sample import Sample

_NAMED = 20  # rows
_NESTED = 0.9  # the share of rows that must stay with their finer cluster's parent
_TIED = 0.9  # the share of the best score within which resampling can change the order


def on_clusters(evidence: Evidence, fits: Mapping[int, Stability], sample: Sample) -> Iterator[str]:
    best, scores = evidence.best, evidence.score
    k = int(evidence.ks[best])
    if (p_split := evidence.p_split[best]) <= LEVEL:
        yield f"Each border is more than a cut through one cloud ({p_text(p_split)})."
    else:
        yield (
            f"The evidence for exactly {k} is weak: one border could be a cut through one cloud "
            f"({p_text(p_split)})."
        )
        if k > 2 and _in_a_line(sample.points, host_rows(fits[k].labels, sample.numbers)):
            yield "The clusters lie in a line, and some may be stretches of a gradient."
    if len(levels := evidence.levels) > 1:
        steps = (_split(shared_rows(fits, *pair)) for pair in pairwise(levels))
        yield f"Levels: {levels[0]} groups; {'; '.join(steps)}."
    if tied := [str(own) for own in evidence.ks[scores > _TIED * scores[best]] if own != k]:
        yield f"Another seed could well give k = {' or '.join(tied)}."


def on_one_cloud(evidence: Evidence, sample: Sample) -> Iterator[str]:
    variances = sample.points.var(axis=0)
    if variances.size > 1 and variances[0] > 3 * variances[1]:
        yield "The rows spread mostly along one direction, with no gap: they look like a gradient."
    if evidence.p_value.min() <= 10 * LEVEL:
        k = evidence.ks[evidence.best]
        yield f"There is a hint of clusters, best at k = {k}. More rows might confirm it."


def on_rows(outliers: Outliers, sample: Sample, names: Sequence[str] | None) -> Iterator[str]:
    if count := outliers.rows.size:
        rows = outliers.rows[:_NAMED].tolist()
        shown = ", ".join(f"{names[row]:.60}" if names else str(row) for row in rows)
        shown += f" and {count - _NAMED} more" * (count > _NAMED) + " (counted from 0)" * (
            not names
        )
        yield (
            f"1 row is an outlier, and was left out of the fit: row {shown}."
            if count == 1
            else f"{count} rows are outliers, and were left out of the fit: rows {shown}."
        )
    for value, holding in outliers.codes.items():
        yield (
            f"The value {value:.7g} lies far from all others, in {holding} of the rows: "
            "it is likely a code for missing."
        )
    if sample.copies:
        yield (
            f"Exact repeats of another row make up {sample.copies} of the "
            f"{sample.numbers.size + sample.copies} rows tested. The tests count each row once, "
            "but repeats make clusters look more stable than they are."
        )


def _in_a_line(points: HostArray, labels: HostArray) -> bool:
    centers = np.stack([points[labels == j].mean(axis=0) for j in np.unique(labels)])
    spreads = np.linalg.svd(centers - centers.mean(axis=0), compute_uv=False) ** 2
    return bool(spreads[0] > 0.9 * spreads.sum())


def _split(rows: HostArray) -> str:
    """How a coarse level turns into a finer one, from the rows that their clusters share."""
    if rows.max(axis=0).sum() < _NESTED * rows.sum():
        return f"they regroup into {rows.shape[1]}"
    parents, sizes = np.flatnonzero(np.bincount(rows.argmax(axis=0)) > 1), rows.sum(axis=1)
    if parents.size > 1:
        which = f"{'all' if parents.size == sizes.size else parents.size} of them split"
    elif sizes[parents[0]] == sizes.max():
        which = "the largest splits"
    else:
        which = f"one of {sizes[parents[0]]} rows splits"
    return f"{which} again, giving {rows.shape[1]}"
