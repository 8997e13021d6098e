"""Whether the clusters at one k would come back."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kstable.agreement._chance import Baseline, prototype_baseline
from kstable.agreement._ensembles import TableCounter
from kstable.agreement._indices import INDICES, Tables, matching
from kstable.backend import Array, Backend, HostArray
from kstable.backend._storage import ArrayLocation, storage_of
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import Clustering, clustering_fields
from kstable.engine._engine import Engine
from kstable.engine._options import Options
from kstable.engine._plans import compact
from kstable.inputs import _arguments
from kstable.selection._resampling import Protocol, jackknife_size, resampled_labels
from kstable.selection._thresholds import SHAKY, UNSURE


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
    """

    k: int
    agreement: HostArray
    baseline: Baseline
    cluster_jaccard: HostArray
    row_confidence: Array

    def _shaky(self) -> str:
        """A sentence on the clusters and the rows that are in doubt."""
        shaky = [f"{j} ({own:.2f})" for j, own in enumerate(self.cluster_jaccard) if own < SHAKY]
        doubtful = float(
            (storage_of(self.row_confidence).operand(self.row_confidence) < UNSURE).mean()
        )
        clusters = (
            f"Shaky clusters, with a Jaccard stability under {SHAKY}: {', '.join(shaky)}."
            if shaky
            else f"Every cluster is stable (Jaccard {self.cluster_jaccard.min():.2f} or more)."
        )
        return f"{clusters} {doubtful:.1%} of the rows have a confidence under {UNSURE}."

    def _sentences(self) -> list[str]:
        return [
            f"Stability of k = {self.k} on {self.labels.shape[0]} rows: resamples agree at median "
            f"{self.baseline.index} of {np.median(self.agreement):.3f}, and random prototypes at "
            f"{self.baseline.median:.3f}.",
            self._shaky(),
        ]

    def __repr__(self) -> str:
        return "\n".join(self._sentences())


def stability(
    X: Any,
    k: int,
    *,
    n_resamples: int = 20,
    resampling: str = "subsample",
    fraction: float = 0.7,
    index: str = "mca",
    n_init: int = 10,
    max_iter: int = 300,
    metric: str | None = None,
    center: str | None = None,
    missing: Any = None,
    nan_policy: str = "raise",
    categorical: Any = None,
    gamma: float | None = None,
    rng: Any = None,
    backend: str | Backend = "auto",
    n_threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Stability:
    """Cluster the rows, and measure how well the clusters come back on resamples of them.

    Each resample is clustered as `kmeans` does by default, and its centres then label all rows.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
    k : int
    n_resamples : int
    resampling : "subsample", "jackknife" or "bootstrap"
        Draw ``fraction`` of the rows, leave out ⌈√n⌉ of them, or draw n with replacement.
    fraction : float
    index : "mca", "cramers_v" or "ari"
        The measure of agreement.
    n_init, max_iter, rng, backend, n_threads, progress, executor
        As in `kmeans`.
    metric, center, missing, nan_policy, categorical, gamma
        As in `kmeans`, in `kmodes`, or for the metric "mixed" in `kprototypes`. The default is
        "euclidean", but tables from `read` may bring their own.

    Returns
    -------
    Stability
        A clustering with ``agreement``, ``baseline``, ``cluster_jaccard`` and ``row_confidence``.

    Examples
    --------
    >>> import kstable as ks
    >>> X, _ = ks.datasets.microarray(90, 40, 3, rng=0)
    >>> ks.stability(X, 3, rng=0).cluster_jaccard.tolist()
    [1.0, 1.0, 1.0]
    """
    arguments = dict(locals())
    options = Options.of(arguments)
    table = options.coded(X)
    n = table.values.shape[0]
    k = _arguments.cluster_count(k, n)
    sizes = {
        "subsample": max(k, round(n * _arguments.share(fraction, "fraction"))),
        "jackknife": jackknife_size(n, k),
        "bootstrap": n,
    }
    protocol = Protocol(
        n_resamples=_arguments.positive_integer(n_resamples, "n_resamples", least=2),
        size=sizes[_arguments.one_of(resampling, "resampling", tuple(sizes))],
        replace=resampling == "bootstrap",
        n_init=_arguments.positive_integer(n_init, "n_init"),
        init="k-means++",
        hartigan=True,
        max_iter=options.max_iter,
        index=_arguments.one_of(index, "index", tuple(INDICES)),
    )
    provenance = Provenance.of("stability", arguments, options.seed, hold=True)
    with Engine.load(table, options, "stability", {k: protocol.n_runs}) as engine:
        return assess(engine, k, protocol, provenance)


def assess(engine: Engine, k: int, protocol: Protocol, provenance: Provenance) -> Stability:
    xp, counter, seed = engine.work.xp, TableCounter.of(engine), engine.options.seed.branch(k)
    best = engine.run(protocol.whole_plan(k, seed.branch(0)))[0]
    fit = engine.with_labels_and_centers(best, k, protocol.kept)
    resampled = resampled_labels(engine, k, protocol, seed.branch(1))
    both = xp.concat([compact(engine.data, fit.labels, k)[None, :], resampled])
    jaccard, confidence = _support(counter, both, k)
    return Stability(
        **clustering_fields(engine, fit, provenance),
        k=k,
        agreement=counter.pair_values(resampled, k, protocol.index),
        baseline=prototype_baseline(
            engine, k, protocol.index, protocol.n_resamples, seed.branch(2)
        ),
        cluster_jaccard=jaccard,
        row_confidence=ArrayLocation.of(engine.table.values).move_here(confidence),
    )


def _support(counter: TableCounter, labels: Array, k: int) -> tuple[HostArray, Array]:
    """Each cluster's and each row's support for the first of ``labels`` among the others."""
    pairs = np.array([(r, 0) for r in range(1, labels.shape[0])])
    overlap, renamings = np.zeros(k), []
    for table in (table for part in counter.tables(labels, k, pairs) for table in part):
        unions = table.sum(axis=1, keepdims=True) + table.sum(axis=0) - table
        overlap += (table / np.maximum(unions, 1)).max(axis=0)
        renamings.append(matching(Tables.of_counts(table[None]))[1])
    return overlap / len(pairs), storage_of(labels).map_labels(
        labels, partial(_confidence, renamings)
    )


def _confidence(renamings: list[HostArray], labels: HostArray) -> HostArray:
    votes = np.zeros(labels.shape[1])
    for renaming, other in zip(renamings, labels[1:], strict=True):
        votes += renaming[other] == labels[0]
    return votes / len(renamings)
