"""What the rule noticed, in plain words."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.cluster._result import cluster_sizes
from kstable.selection._lineage import shared_rows
from kstable.selection._thresholds import (
    CLOSE,
    FEWEST_TO_TELL,
    LEVEL,
    SHAKY,
    p_text,
    plausibility_text,
)
from kstable.selection.choice.auto._evidence import Evidence
from kstable.selection.choice.auto._outliers import Outliers
from kstable.selection.choice.auto._sample import Sample

_NAMED = 20  # rows
_NAMED_PAIRS = 3
_NAMED_CLUSTERS = 8
_NESTED = 0.9  # the share of rows that must stay with their finer cluster's parent
_SURE = 0.5  # the plausibility from which a k needs no runner-up beside it
_HINT = 0.1  # a p-value
_ON_THE_SEED = "This verdict is close, and another seed could well turn it."


def on_clusters(evidence: Evidence, sample: Sample) -> Iterator[str]:
    k = evidence.best_k
    fits = evidence.fits
    yield _on_the_number(evidence)
    if evidence.hangs_on_the_seed:
        yield _ON_THE_SEED
    yield from _on_firmness(evidence)
    labels = evidence.candidates[k].labels
    if k > 2 and evidence.weak_borders and _in_a_line(sample.points, labels):
        yield "The clusters lie in a line, and some may be stretches of a gradient."
    if len(levels := evidence.levels) > 1:
        steps = (_split(shared_rows(fits, *pair)) for pair in pairwise(levels))
        yield f"Levels: {levels[0]} groups; {'; '.join(steps)}."


def _on_the_number(evidence: Evidence) -> str:
    opening = f"The data has clusters ({p_text(evidence.p_value.min())})"
    k = evidence.best_k
    chances = evidence.plausibility
    if len(chances) == 1:
        return f"{opening}."
    best, second = np.argsort(-evidence.score, kind="stable")[:2]
    if chances[best] >= _SURE and chances[second] < CLOSE * chances[best]:
        return (
            f"{opening}, and {k} is the most plausible number ({plausibility_text(chances[best])})."
        )
    return (
        f"{opening}, which can be grouped more or less finely: {k} is the most plausible number "
        f"({chances[best]:.0%}), and {evidence.ks[second]} the next ({chances[second]:.0%})."
    )


def _on_firmness(evidence: Evidence) -> Iterator[str]:
    """A firm cluster comes back in resamples, and the rows thin out at each of its borders."""
    k = evidence.best_k
    fit = evidence.fits[k]
    borders = evidence.candidates[k].borders
    bordered = {j for border in borders for j in border.clusters}
    blurred = {j for border in borders if border.p_value > LEVEL for j in border.clusters}
    firm = [j for j in sorted(bordered - blurred) if fit.cluster_jaccard[j] >= SHAKY]
    meaning = "resamples bring them back, and the rows thin out around them"
    if len(firm) == k:
        yield f"{'Both' if k == 2 else 'All the'} clusters are firm: {meaning}."
    elif firm:
        yield f"Firm clusters: {', '.join(map(str, firm))} ({meaning})."
    weak = [border.clusters for border in evidence.weak_borders]
    if weak and k == 2:
        yield "The two clusters touch, so the border between them is not sharp."
    elif weak:
        first, *others = (f"{a} and {b}" for a, b in weak[:_NAMED_PAIRS])
        likewise = "".join(f"; so may clusters {pair}" for pair in others)
        if (rest := len(weak) - _NAMED_PAIRS) > 0:
            likewise += f"; and {rest} more {'pair' if rest == 1 else 'pairs'}"
        yield f"Clusters {first} may be one, with no clear gap between them{likewise}."
    if shaky := fit._shaky_clusters(_NAMED_CLUSTERS):
        yield shaky
    yield fit._unsure_rows()


def on_one_cloud(evidence: Evidence, sample: Sample, names: Sequence[str] | None) -> Iterator[str]:
    p_value = evidence.p_value.min()
    n = sample.numbers.size + sample.copies
    if n < FEWEST_TO_TELL:
        yield (
            f"That is no proof: {n} rows are too few to tell clusters from one cloud "
            f"({p_text(p_value)})."
        )
    else:
        yield f"The rows could be a single cloud of their spread and shape ({p_text(p_value)})."
    if evidence.hangs_on_the_seed:
        yield _ON_THE_SEED
    if not sample.points.size:  # all rows are equal
        return
    yield _on_the_best_split(evidence, names)
    variances = sample.points.var(axis=0)
    if p_value <= _HINT:
        yield "That is a hint of clusters, which more rows might confirm."
    elif n >= FEWEST_TO_TELL and variances.size > 1 and variances[0] > 3 * variances[1]:
        yield "The rows spread mostly along one direction, with no gap: they look like a gradient."


def _on_the_best_split(evidence: Evidence, names: Sequence[str] | None) -> str:
    k = evidence.best_k
    fit = evidence.fits[k]
    place = evidence.ks.index(k)
    parts = f"of sizes {', '.join(map(str, cluster_sizes(fit.labels, k)))}"
    if names and len(names) < FEWEST_TO_TELL:
        labels = to_host(fit.labels)
        groups = (
            [f"{name:.40}" for name, label in zip(names, labels, strict=True) if label == j]
            for j in range(k)
        )
        parts = f"namely {' | '.join(map(', '.join, groups))}"
    return (
        f"The best split is into {k}, {parts}. It has a silhouette of "
        f"{evidence.terms['silhouette'][place]:.2f}, a Jaccard stability of at least "
        f"{fit.cluster_jaccard.min():.2f}, and {p_text(evidence.p_value[place])} against one cloud."
    )


def on_rows(outliers: Outliers, sample: Sample, names: Sequence[str] | None) -> Iterator[str]:
    if count := outliers.rows.size:
        rows = outliers.rows[:_NAMED].tolist()
        shown = ", ".join(f"{names[row]:.60}" if names else str(row) for row in rows)
        if count > _NAMED:
            shown += f" and {count - _NAMED} more"
        if not names:
            shown += " (counted from 0)"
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
    parents = np.flatnonzero(np.bincount(rows.argmax(axis=0)) > 1)
    sizes = rows.sum(axis=1)
    if parents.size > 1:
        which = f"{'all' if parents.size == sizes.size else parents.size} of them split"
    elif sizes[parents[0]] == sizes.max():
        which = "the largest splits"
    else:
        which = f"one of {sizes[parents[0]]} rows splits"
    return f"{which} again, giving {rows.shape[1]}"
