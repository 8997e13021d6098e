"""The answer to "how many clusters?", and how it is put into words."""

from dataclasses import dataclass

from kstable.backend import HostArray
from kstable.cluster._result import cluster_sizes
from kstable.selection._stability import Stability

_FORMATS = {"k": "d", "inertia": ".6g", "elbow": ".2f", "score": ".3g", "p_value": ".2g"}


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Stability):
    """What `choose_k` returns: the `Stability` at the chosen k, and the reasons for it.

    Attributes
    ----------
    k : int
        1 if there are no clusters.
    rule : str
    p_value : float
        For "auto", that of there being no clusters at any k tried. For "mckmeans", that of the
        Mann-Whitney test at the chosen k.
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

    def at(self, k: int) -> Stability:
        """The clustering and its stability at another k that was tried."""
        if k not in self._fits:
            raise ValueError(f"k = {k} was not tried; {sorted(self._fits)} were")
        return self._fits[k]

    def _sentences(self) -> list[str]:
        ks, n = self.table["k"].tolist(), self.labels.shape[0]
        tried = f"k = {ks[0]} to {ks[-1]}" if len(ks) > 1 else f"k = {ks[0]}"
        p = "p < 0.0001" if self.p_value < 1e-4 else f"p = {self.p_value:.2g}"
        if self.k == 1:
            return [
                f"No clusters were found in the {n} rows (k = 1; tried {tried}).",
                f"They split no better than a single cloud of their spread and shape ({p}).",
            ]
        counts = ", ".join(map(str, cluster_sizes(self.labels, self.k)))
        said = [
            f"Found {self.k} clusters in the {n} rows (tried {tried}), of sizes {counts}.",
            f"A single cloud would rarely split so well ({p})."
            if self.rule == "auto"
            else f"Resamples are compared with random prototypes ({p}). The mckmeans rule finds "
            "clusters in pure noise too, so check with the rule auto that there are any.",
            self._shaky(),
        ]
        scores = dict(zip(ks, self.table["score"].tolist(), strict=True))
        if self.runners_up and scores[self.k] > 0:
            share = max(scores[self.runners_up[0]], 0) / scores[self.k]
            opening = "It is a close call: the" if share > 0.8 else "The"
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
        return bool(chosen["elbow"] < 2 and self.table["gap"][-1] > 1.25 * chosen["gap"])

    def _cells(self) -> list[list[str]]:
        """The table as text, under its header."""
        names = list(self.table.dtype.names or ())
        rows = ([format(row[n], _FORMATS.get(n, ".3f")) for n in names] for row in self.table)
        return [names, *rows]

    def __repr__(self) -> str:
        return self._printed(self.k)
