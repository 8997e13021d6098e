"""What SeCo keeps of its runs, and how it chooses among them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kstable.agreement._ensembles import TableCounter
from kstable.agreement._indices import INDICES
from kstable.backend import Array, HostArray
from kstable.backend._tolerances import SUM_TOLERANCE
from kstable.cluster._frozen import Frozen
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import Clustering, clustering_fields
from kstable.engine._engine import Engine
from kstable.engine._lloyd import total_inertia
from kstable.engine._opening import open_engine
from kstable.engine._options import Options
from kstable.engine._partitions import with_labels_and_centers
from kstable.engine._plans import Run
from kstable.inputs import _arguments
from kstable.metrics._definition import CodedTable
from kstable.metrics._euclidean import EUCLIDEAN
from kstable.selection._lineage import Flow, flows, with_lineages


class Pool(NamedTuple):
    """Every run for one k."""

    inertia: HostArray
    n_iter: HostArray
    converged: HostArray
    kept: HostArray  # (R, n) labels, or (R, k, d) centres

    @classmethod
    def of(cls, runs: list[Run], kept: HostArray) -> "Pool":
        _, inertia, n_iter, converged, *_ = zip(*runs, strict=True)
        return cls(np.array(inertia), np.array(n_iter), np.array(converged), kept)

    def best(self, top: float) -> HostArray:
        """The numbers of the best runs, best first. Equal ones keep their order."""
        order = np.argsort(self.inertia, kind="stable")
        ascending = self.inertia[order]
        ranks = np.append(0, np.cumsum(ascending[1:] > ascending[:-1] * (1 + SUM_TOLERANCE)))
        return order[np.lexsort((order, ranks))][: max(1, math.ceil(top * order.size - 1e-9))]

    def labels(self, engine: Engine, numbers: HostArray) -> Array:
        kept = self.kept[numbers]
        if kept.ndim == 2:
            return kept
        return engine.nearest(lambda runs: engine.work.pack(kept[runs]), *kept.shape[:2])

    def run(self, engine: Engine, number: int, k: int) -> Run:
        stored = self.kept[number]
        kept = {"labels": stored} if stored.ndim == 1 else {"centers": engine.work.pack(stored)}
        run = Run(
            number=number,
            inertia=0.0,
            n_iter=int(self.n_iter[number]),
            converged=bool(self.converged[number]),
            **kept,
        )
        return with_labels_and_centers(engine.data, run, k)


class Source(NamedTuple):
    """What another threshold needs. The table is the caller's own, not a copy."""

    table: CodedTable
    options: Options
    pools: dict[int, Pool]


@dataclass(frozen=True, eq=False, repr=False)
class SecoChoice(Clustering):
    """The partition that SeCo chose for one k. It is an ordinary `Clustering`, with more.

    Attributes
    ----------
    separation, concordance : float
        Those of this partition.
    separations : NumPy array
        Every run's separation.
    kept, concordances : NumPy arrays
        The kept runs' numbers, best separated first, and their concordances.
    lowest : Clustering
        The run with the lowest sum of squares, which is what restarts alone would choose.
    """

    separation: float
    concordance: float
    separations: HostArray
    kept: HostArray
    concordances: HostArray
    lowest: Clustering


def concordances(matrix: HostArray) -> HostArray:
    """Each run's median agreement with the others; 1 for a run that is alone."""
    others = matrix[~np.eye(len(matrix), dtype=bool)].reshape(len(matrix), -1)
    return np.median(others, axis=1) if others.size else np.ones(1)


def _choice(
    engine: Engine, k: int, pool: Pool, top: float, index: str, total: float, provenance: Provenance
) -> SecoChoice:
    engine.progress.show(f"concordance at k = {k}")
    kept = pool.best(top)
    counter = TableCounter.of(engine)
    agreed = concordances(counter.all_pairs(pool.labels(engine, kept), k, index))
    place = int(np.argmax(agreed >= agreed.max() - SUM_TOLERANCE))
    runs = {p: pool.run(engine, int(kept[p]), k) for p in {0, place}}
    fits = {p: clustering_fields(engine, run, provenance) for p, run in runs.items()}
    reported = engine.table.coding.reported
    return SecoChoice(
        **fits[place],
        separation=reported(total - runs[place].inertia),
        concordance=float(agreed[place]),
        separations=reported(total - pool.inertia),
        kept=kept,
        concordances=agreed,
        lowest=Clustering(**fits[0]),
    )


@dataclass(frozen=True, eq=False, repr=False)
class SecoMap(Frozen, Mapping[int, SecoChoice]):
    """What `seco` returns: a mapping from each k to its `SecoChoice`.

    Attributes
    ----------
    top : float
    index : str
    """

    top: float
    index: str
    _choices: dict[int, SecoChoice]
    _total: float
    _source: Source | None

    @classmethod
    def _chosen(
        cls, engine: Engine, top: float, index: str, source: Source, provenance: Provenance
    ) -> "SecoMap":
        total = total_inertia(engine.data)
        pools = source.pools.items()
        choices = {k: _choice(engine, k, pool, top, index, total, provenance) for k, pool in pools}
        return cls(top, index, with_lineages(choices), engine.table.coding.reported(total), source)

    def _from_version_1(self, state: dict[str, Any]) -> None:
        if (source := state["_source"]) and not isinstance(source.table, CodedTable):
            state["_source"] = source._replace(
                table=EUCLIDEAN.table(source.table, source.table.values)
            )

    def __getitem__(self, k: int) -> SecoChoice:
        return self._choices[k]

    def __iter__(self) -> Iterator[int]:
        return iter(self._choices)

    def __len__(self) -> int:
        return len(self._choices)

    def _best(self) -> SecoChoice:
        """The most concordant partition; among equals, that with the most clusters."""
        return self[max(self, key=lambda k: (round(self[k].concordance, 9), k))]

    def _sentences(self) -> list[str]:
        best = self._best()
        return [
            f"SeCo on {best.labels.shape[0]} rows: the best {best.kept.size} of "
            f"{best.separations.size} runs for each k, compared by {self.index}.",
            f"The most concordant partition is that at k = {len(best._exact_centers)} "
            f"({best.concordance:.3f}, where 1 means that it comes back exactly).",
        ]

    def _cells(self) -> list[list[str]]:
        rows = [["k", "separation", "explained", "concordance", "lowest inertia?"]]
        for k, chosen in self.items():
            lowest = chosen.inertia <= chosen.lowest.inertia * (1 + SUM_TOLERANCE)
            explained = f"{chosen.separation / (self._total or 1):.1%}"
            figures = f"{chosen.separation:.6g}", explained, f"{chosen.concordance:.3f}"
            rows.append([str(k), *figures, "yes" if lowest else "no"])
        return rows

    def __repr__(self) -> str:
        return self._printed()

    def at(self, top: float, *, index: str | None = None) -> "SecoMap":
        """Choose again among the same runs, under another threshold or index.

        It reads ``X`` once more, to which the result holds a reference.

        Examples
        --------
        >>> import kstable as ks
        >>> m = ks.seco([[0], [1], [10], [11], [30]], 3, n_runs=20, rng=0)
        >>> len(m[3].kept), len(m.at(0.5)[3].kept)
        (2, 10)
        """
        top = _arguments.share(top, "top")
        index = _arguments.one_of(index or self.index, "index", tuple(INDICES))
        if self._source is None:
            raise ValueError("another threshold needs X and all runs, which a saved result lacks")
        table, options, _ = self._source
        provenance = self._best()._provenance
        provenance = replace(provenance, call=f"{provenance.call}.at({top}, index={index!r})")
        with open_engine(table, options._replace(progress=False)) as engine:
            total = table.coding.reported(total_inertia(engine.data))
            if not math.isclose(total, self._total, rel_tol=SUM_TOLERANCE):
                raise ValueError("X has been changed since seco ran")
            return self._chosen(engine, top, index, self._source, provenance)

    def tree(self, min_share: float = 0.1) -> list[Flow]:
        """How the rows flow from each k's partition to the next one's.

        Parameters
        ----------
        min_share : float
            Flows of less than this share of their source cluster are left out.

        Returns
        -------
        list of named tuples
            Each has ``k``, ``cluster``, ``next_k``, ``next_cluster``, ``rows`` and ``share``.

        Examples
        --------
        >>> import kstable as ks
        >>> m = ks.seco([[0], [1], [10], [11], [30]], [2, 3], n_runs=20, rng=0)
        >>> sorted((flow.rows, flow.share) for flow in m.tree())
        [(1, 1.0), (2, 0.5), (2, 0.5)]
        """
        _arguments.non_negative(min_share, "min_share")
        return flows(self, min_share)
