"""A clustering, with how well it comes back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kstable.agreement._chance import Baseline
from kstable.backend import Array, Backend, HostArray, host_rows
from kstable.backend._storage import storage_of
from kstable.cluster._result import Clustering
from kstable.inputs._conversion import is_table, with_names
from kstable.inputs._table import listed
from kstable.selection._thresholds import SHAKY, UNSURE
from kstable.selection.stability._consensus import Consensus, consensus_rows, pac, together


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Clustering):
    """What `stability` returns: the `Clustering` of all the rows, and how well it comes back.

    Attributes
    ----------
    k : int
    agreement : NumPy array
        The agreement between every two resamples' labelings.
    baseline : Baseline
        The same between as many draws of random prototypes.
    cluster_jaccard : NumPy array of shape (k,)
        Each cluster's mean overlap with the most alike cluster of a resample; 0 if it is empty.
    row_confidence : array of shape (n,)
        The share of resamples that put each row in its own cluster. It lies where ``labels`` does.
    resolution : float or None
        That of Leiden's method, with ``method="leiden"``.
    """

    k: int
    agreement: HostArray
    baseline: Baseline
    cluster_jaccard: HostArray
    row_confidence: Array
    resolution: float | None = field(default=None, kw_only=True)
    _resampled: tuple[HostArray, int] | None = field(default=None, kw_only=True)
    """Each resample's labels for the `consensus_rows`, and the number that stands for none."""
    _resample_size: int | None = field(default=None, kw_only=True)
    _method: str | None = field(default=None, kw_only=True)
    _model: Any = field(default=None, kw_only=True)

    def consensus(self) -> Consensus:
        """How often each two rows fall together, for up to 2000 rows.

        Examples
        --------
        >>> import kstable as ks
        >>> ks.stability([[0], [1], [2], [10], [11], [12]], 2, rng=0).consensus().matrix[0].tolist()
        [1.0, 1.0, 1.0, 0.0, 0.0, 0.0]
        """
        if self._resampled is None:
            raise ValueError("this result is from a kstable that kept no resamples; run it again")
        rows = consensus_rows(n := self.labels.shape[0])
        names = self._provenance.row_names
        named = names and [names[i] for i in rows]
        labels = host_rows(self.labels, rows)
        return Consensus(
            matrix=together(*self._resampled),
            rows=rows,
            row_names=named,
            labels=labels,
            pac=pac(*self._resampled),
            _n=n,
        )

    def predict(
        self, Y: Any, /, *, backend: str | Backend | None = None, n_threads: int | None = None
    ) -> Array:
        """As `Clustering.predict`. The clusters of a ``method`` are left to its own model."""
        if self._method is None:
            return super().predict(Y, backend=backend, n_threads=n_threads)
        if self._model is None:
            raise ValueError(
                f"the clusters are those of {self._method}, which cannot label new rows here"
            )
        return self._model.predict(with_names(Y).values if is_table(Y) else Y)

    @property
    def _described_method(self) -> str | None:
        if self.resolution is None:
            return self._method
        return f"{self._method} at a resolution of {self.resolution:.2g}"

    def _shaky_clusters(self, most: int) -> str | None:
        shaky = [
            f"{j} ({value:.2f})" for j, value in enumerate(self.cluster_jaccard) if value < SHAKY
        ]
        if not shaky:
            return None
        return f"Shaky clusters, with a Jaccard stability under {SHAKY}: {listed(shaky, most)}."

    def _unsure_rows(self) -> str:
        confidence = storage_of(self.row_confidence).operand(self.row_confidence)
        share = float((confidence < UNSURE).mean())
        return f"{share:.1%} of the rows have a confidence under {UNSURE}."

    def _shaky(self) -> str:
        """On the clusters and the rows that are in doubt."""
        stable = f"Every cluster is stable (Jaccard {self.cluster_jaccard.min():.2f} or more)."
        return f"{self._shaky_clusters(self.k) or stable} {self._unsure_rows()}"

    def _sentences(self) -> list[str]:
        method = f", by {self._described_method}" if self._method else ""
        return [
            f"Stability of k = {self.k} on {self.labels.shape[0]} rows{method}: "
            "resamples agree at median "
            f"{self.baseline.index} of {np.median(self.agreement):.3f}, and random prototypes at "
            f"{self.baseline.median:.3f}.",
            self._shaky(),
        ]

    def __repr__(self) -> str:
        return "\n".join(self._sentences())
