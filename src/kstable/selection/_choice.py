"""The answer to "how many clusters?", and how it is put into words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.cluster._result import cluster_sizes
from kstable.selection._stability_result import Stability
from kstable.selection._thresholds import CLOSE, LEVEL, p_text

_FORMATS = {"k": "d", "inertia": ".6g", "elbow": ".2f", "score": ".3g"}
_FORMATS |= {"p_value": ".2g", "p_split": ".2g"}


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
        Up to three k that the data support, coarse to fine. The chosen k is always among them.
    outliers : NumPy array of int
        The rows, counted from 0, that belong to no cluster. They have their nearest centre's label,
        but count towards neither k, the centres nor the inertia. "mckmeans" looks for none.
    runners_up : tuple of int
        The three best of the other k, best first.
    table : NumPy structured array
        A row of figures for each k; ``pandas.DataFrame`` takes it.
    """

    rule: str
    p_value: float
    runners_up: tuple[int, ...]
    table: HostArray
    _fits: dict[int, Stability]
    levels: tuple[int, ...] = ()
    outliers: HostArray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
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

    def _sentences(self) -> list[str]:
        ks, n = self.table["k"].tolist(), self.labels.shape[0]
        tried = f"k = {ks[0]} to {ks[-1]}" if len(ks) > 1 else f"k = {ks[0]}"
        p = p_text(self.p_value)
        if self.k == 1:
            return [
                f"No clusters were found in the {n} rows (k = 1; tried {tried}).",
                f"They split no better than a single cloud of their spread and shape ({p}).",
                *self._remarks,
            ]
        counts = ", ".join(map(str, cluster_sizes(self.labels, self.k)))
        against_one = (
            f"A single cloud would rarely split so well ({p})."
            if self.p_value <= LEVEL
            else f"The rows are not one cloud, though this k alone would not show that ({p})."
        )
        said = [
            f"Found {self.k} clusters in the {n} rows (tried {tried}), of sizes {counts}.",
            against_one
            if self.rule == "auto"
            else f"Resamples are compared with random prototypes ({p}). The mckmeans rule finds "
            "clusters in pure noise too, so check with the rule auto that there are any.",
            self._shaky(),
            *([f"The clusters are those of {self._method}."] if self._method else []),
            *self._remarks,
        ]
        scores = dict(zip(ks, self.table["score"].tolist(), strict=True))
        if self.runners_up and scores[self.k] > 0:
            share = max(scores[self.runners_up[0]], 0) / scores[self.k]
            opening = "It is a close call: the" if share > CLOSE else "The"
            said.append(
                f"{opening} runner-up, k = {self.runners_up[0]}, scores {share:.0%} as much."
            )
        if self.k == ks[-1]:
            said.append("The best k is the largest one tried, at the edge: try a wider range.")
        elif self.k == ks[0] > 2:
            said.append("The best k is the smallest one tried, at the edge: try a wider range.")
        elif self.rule == "auto" and self._may_go_on(self.table[ks.index(self.k)]):
            said.append(
                "The gap still grows at the largest k: a wider range may show more clusters."
            )
        return said

    def _may_go_on(self, chosen: HostArray) -> bool:
        last = self.table[-1]
        if "p_split" in last.dtype.names and last["p_split"] > LEVEL:
            return False
        return bool(chosen["elbow"] < 2 and last["gap"] > 1.25 * chosen["gap"])

    def _cells(self) -> list[list[str]]:
        """The table as text, under its header."""
        names = list(self.table.dtype.names or ())
        rows = ([format(row[n], _FORMATS.get(n, ".3f")) for n in names] for row in self.table)
        return [names, *rows]

    def __repr__(self) -> str:
        return self._printed(self.k)
