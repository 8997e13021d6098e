"""The answer to "how many clusters?", and how it is put into words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.cluster._result import cluster_sizes
from kstable.selection._thresholds import CLOSE, LEVEL, p_text
from kstable.selection.stability._result import Stability

_FORMATS = {
    "k": "d",
    "inertia": ".6g",
    "elbow": ".2f",
    "valley": ".2f",
    "score": ".3g",
    "plausibility": ".0%",
}
_FORMATS |= {"p_value": ".2g", "p_split": ".2g", "resolution": ".2g"}
# What each column of the table means. Printing shows those down to p_split, in this order.
_LEGEND = {
    "resolution": "that of Leiden's method",
    "plausibility": "the chance that this k is the best of those tried",
    "score": "made of k and the next three; the highest is chosen",
    "silhouette": "how much nearer the rows are to their own cluster than to the next, up to 1",
    "graph": "agreement with the communities in a graph of nearest neighbours, up to 1",
    "valley": "how plainly the rows thin out between neighbouring clusters, up to 1",
    "weakest": "the Jaccard stability of the least stable cluster; under 0.75 is shaky",
    "p_value": "the chance that one cloud would split so well",
    "p_split": "the same for the weakest border alone",
    "inertia": "the sum of the rows' distances to their centres",
    "elbow": "how many times more this cluster lowers the inertia than any further one does",
    "agreement": "the median agreement (MCA) between two resamples",
    "baseline": "the same between random centres, which is what chance gives",
    "gap": "the log of how much more inertia one cloud would have",
    "pac": "the share of pairs of rows that only some resamples put together",
}
_PRINTED = list(_LEGEND)[: list(_LEGEND).index("p_split") + 1]
_PUBLISHED_LEGEND = {
    "score": "agreement less baseline; the highest is chosen",
    "p_value": "that of the Mann-Whitney test between the two",
}


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Stability):
    """What `choose_k` returns: the `Stability` at the chosen k, and the reasons for it.

    Attributes
    ----------
    k : int
        1 if there are no clusters.
    rule : str
    p_value : float
        For "auto", that of one cloud splitting so well at the chosen k; for k = 1, the least at any
        k. For "mckmeans", that of the Mann-Whitney test at the chosen k.
    levels : tuple of int
        Up to three k that are worth a look, coarse to fine. The chosen k is always among them.
    weak_borders : tuple of pairs of int
        Neighbouring clusters with no clear gap between them, which may be one. Weakest first.
    outliers : NumPy array of int
        The rows, counted from 0, that belong to no cluster. They have their nearest centre's label,
        but count towards neither k, the centres nor the inertia. "mckmeans" looks for none.
    runners_up : tuple of int
        The three best of the other k, best first. For k = 1, the first is the best split.
    table : NumPy structured array
        A row of figures for each k; ``pandas.DataFrame`` takes it. Its ``plausibility`` is the
        chance that a k is the best of those tried, if there are clusters at all.
    """

    rule: str
    p_value: float
    runners_up: tuple[int, ...]
    table: HostArray
    _fits: dict[int, Stability]
    levels: tuple[int, ...] = ()
    outliers: HostArray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    weak_borders: tuple[tuple[int, int], ...] = ()
    _remarks: tuple[str, ...] = ()
    """What the rule noticed, in plain words."""
    _raced: bool = False
    """Whether the restarts were cut short, as `auto/_racing.py` describes."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", self.levels or (self.k,))
        super().__post_init__()

    def _from_version_1(self, state: dict[str, Any]) -> None:
        super()._from_version_1(state)
        state["outliers"] = np.zeros(0, dtype=np.int64)

    def at(self, k: int) -> Stability:
        """The clustering and its stability at another k that was tried."""
        if k not in self._fits:
            raise ValueError(f"k = {k} was not tried; {sorted(self._fits)} were")
        return self._fits[k]

    @property
    def _names(self) -> tuple[str, ...]:
        return self.table.dtype.names or ()

    def _sentences(self) -> list[str]:
        ks = self.table["k"].tolist()
        n = self.labels.shape[0]
        tried = ks_text(ks)
        if self.k == 1:
            opening = f"No clusters were found in the {n} rows (k = 1; tried {tried})."
        else:
            counts = ", ".join(map(str, cluster_sizes(self.labels, self.k)))
            opening = f"Found {self.k} clusters in the {n} rows (tried {tried}), of sizes {counts}."
        method = [f"The clusters are those of {self._described_method}."] if self._method else []
        if "plausibility" in self._names:
            said = [opening, *method, *self._remarks]
        else:
            said = [opening, *self._without_plausibility(method)]
        if self.k == ks[-1]:
            said.append("The best k is the largest one tried, at the edge: try a wider range.")
        elif self.k == ks[0] > 2:
            said.append("The best k is the smallest one tried, at the edge: try a wider range.")
        return said

    def _without_plausibility(self, method: list[str]) -> list[str]:
        """For the rule mckmeans, and for results of auto in the formats before version 3."""
        p = p_text(self.p_value)
        if self.k == 1:
            return [
                f"They split no better than a single cloud of their spread and shape ({p}).",
                *self._remarks,
            ]
        if self.rule != "auto":
            test = (
                f"Resamples are compared with random prototypes ({p}). The mckmeans rule finds "
                "clusters in pure noise too, so check with the rule auto that there are any."
            )
        elif self.p_value <= LEVEL:
            test = f"A single cloud would rarely split so well ({p})."
        else:
            test = f"The data has clusters, but the evidence for exactly {self.k} is weak ({p})."
        said = [test, self._shaky(), *method, *self._remarks]
        scores = dict(zip(self.table["k"].tolist(), self.table["score"].tolist(), strict=True))
        if self.runners_up and scores[self.k] > 0:
            share = max(scores[self.runners_up[0]], 0) / scores[self.k]
            opening = "It is a close call: the" if share > CLOSE else "The"
            said.append(
                f"{opening} runner-up, k = {self.runners_up[0]}, scores {share:.0%} as much."
            )
        return said

    def _cells(self, names: Sequence[str] | None = None) -> list[list[str]]:
        """The table as text, under its header."""
        if names is None:
            ordered = "plausibility" in self._names
            names = ["k", *self._legend()] if ordered else self._names
        rows = ([format(row[n], _FORMATS.get(n, ".3f")) for n in names] for row in self.table)
        return [list(names), *rows]

    def _legend(self) -> dict[str, str]:
        meanings = dict(_LEGEND)
        if self.rule != "auto":
            meanings |= _PUBLISHED_LEGEND
        elif "plausibility" not in self._names:
            meanings["score"] = "the highest is chosen"
        elif self.k == 1:
            meanings["plausibility"] += ", if there were clusters"
        return {name: meaning for name, meaning in meanings.items() if name in self._names}

    def __repr__(self) -> str:
        if "plausibility" not in self._names:
            return self._printed(self.k)
        legend = {name: meaning for name, meaning in self._legend().items() if name in _PRINTED}
        lines = (f"  {name}: {meaning}" for name, meaning in legend.items())
        return "\n".join([self._printed(self.k, self._cells(["k", *legend])), "", *lines])


def ks_text(ks: Sequence[int]) -> str:
    """Such as "k = 2 to 10, 14, 20 to 22"."""
    runs = [
        [k for _, k in run] for _, run in groupby(enumerate(ks), lambda pair: pair[1] - pair[0])
    ]
    return "k = " + ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs
    )
