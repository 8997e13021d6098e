"""The fit to all rows at one k, set beside the fits to resamples."""

from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from kstable.agreement._chance import prototype_baseline
from kstable.agreement._ensembles import TableCounter
from kstable.agreement._indices import INDICES, Tables, matching
from kstable.backend import Array, HostArray, host_rows, to_host
from kstable.backend._storage import ArrayLocation, storage_of
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import clustering_fields
from kstable.engine._engine import Engine
from kstable.engine._partitions import run_of_labels, with_labels_and_centers
from kstable.engine._plans import Run, compact
from kstable.engine._scheduling import best_runs
from kstable.inputs._seed import Seed
from kstable.selection.stability._consensus import consensus_rows
from kstable.selection.stability._method import Partition
from kstable.selection.stability._resampling import Design, Resamples, resampled_labels
from kstable.selection.stability._result import Stability


class Fitted(NamedTuple):
    """The k-means runs that `assess` would make, if they have been made in another way."""

    whole: Run
    resampled: Array


def whole_fit(engine: Engine, k: int, design: Design) -> tuple[Run, Partition | None]:
    """The fit to all the rows that are kept, and what another method found if there is one."""
    seed = (design.whole_seed or engine.options.seed).branch(k, 0)
    if design.method is None or k == 1:
        best = best_runs(engine, design.whole_plan(k, seed))[0]
        return with_labels_and_centers(engine.data, best, k, design.kept), None
    rows = np.delete(np.arange(engine.data.n), design.left_out)
    found = design.method.fitted(rows, k, seed(0))
    engine.progress.finish(design.effort * design.n_init)
    count = found.labels.max() + 1
    if count > k and design.strict:
        raise ValueError(f"method gave {count} clusters for k = {k}")
    return run_of_labels(
        engine.data, found.labels, k if design.strict else count, design.kept
    ), found


def assess(
    engine: Engine, k: int, design: Design, provenance: Provenance, made: Fitted | None = None
) -> Stability:
    xp = engine.work.xp
    counter = TableCounter.of(engine)
    seed = engine.options.seed.branch(k)
    fit, partition = (made.whole, None) if made else whole_fit(engine, k, design)
    method = design.method if k > 1 else None
    if method is None:
        resampled = made.resampled if made else resampled_labels(engine, k, design, seed.branch(1))
        most = k
        both = xp.concat([compact(engine.data, fit.labels, k)[None, :], resampled])
        agreement = counter.pair_values(resampled, k, design.index)
        sampled = _sampled(resampled)
    else:
        source = engine.options.seed.branch(0) if method.same_resamples else seed
        both = np.vstack([to_host(fit.labels), _by_method(engine, k, design, source.branch(1))])
        most = int(max(both.max() + 1, n_centers := fit.centers.shape[0]))
        k = n_centers
        both[both < 0] = most
        agreement = _on_shared_rows(both[1:], most, design.index)
        sampled = _sampled(both[1:])
    jaccard, renamings = support(counter, both, most, method is not None)
    confidence = row_confidence(both, renamings)
    return Stability(
        **clustering_fields(engine, fit, provenance),
        k=k,
        agreement=agreement,
        baseline=prototype_baseline(engine, k, design.index, design.n_resamples, seed.branch(2)),
        cluster_jaccard=jaccard[:k],
        row_confidence=ArrayLocation.of(engine.table.values).move_here(confidence),
        _resampled=(sampled, most),
        _resample_size=design.size,
        _method=method.name if method else None,
        resolution=partition.resolution if partition else None,
        _model=partition.model if partition else None,
    )


def _sampled(labels: Array) -> HostArray:
    return np.ascontiguousarray(host_rows(labels.T, consensus_rows(labels.shape[1])).T)


def _by_method(engine: Engine, k: int, design: Design, seed: Seed) -> HostArray:
    assert design.method is not None
    resamples = Resamples(n=engine.data.n, design=design, seed=seed.branch(0))
    found = []
    for number in range(design.n_resamples):
        partition = design.method.fitted(resamples.rows(number), k, seed.branch(1)(number))
        found.append(partition.labels)
        engine.progress.finish(design.n_init)
        engine.progress.show(design.method.name[:30])
    return np.stack(found)


def _on_shared_rows(labels: HostArray, k: int, index: str) -> HostArray:
    """The agreement of each pair, where k stands for no label."""
    found = []
    for a, b in combinations(labels, 2):
        if np.count_nonzero(shared := (a < k) & (b < k)) < 2:
            raise ValueError("two resamples share too few rows to be compared; raise fraction")
        found.append(INDICES[index](Tables.of_codes(a[shared], b[shared]))[0])
    return np.array(found)


def support(
    counter: TableCounter, labels: Array, k: int, with_gaps: bool
) -> tuple[HostArray, list[HostArray]]:
    """Each cluster's support for the first of ``labels``, and how the others' clusters match."""
    pairs = np.array([(r, 0) for r in range(1, labels.shape[0])])
    overlap = np.zeros(k)
    times = np.zeros(k)
    renamings = []
    for counts in counter.tables(labels, k + with_gaps, pairs):
        tables = Tables.of_counts(counts[:, :k, :k])
        unions = tables.row_totals[:, :, None] + tables.column_totals[:, None] - tables.cells
        for jaccard in (tables.cells / np.maximum(unions, 1)).max(axis=1):
            overlap += jaccard
        times += np.count_nonzero(tables.column_totals, axis=0)
        renamings += [np.append(matching(tables, t)[1], -1) for t in range(len(counts))]
    return overlap / np.maximum(times, 1), renamings


def row_confidence(labels: Array, renamings: list[HostArray]) -> Array:
    """For each row, the share of the other ``labels`` that agree with the first."""
    return storage_of(labels).map_labels(labels, partial(_confidence, renamings))


def _confidence(renamings: list[HostArray], labels: HostArray) -> HostArray:
    """NaN for a row that no resample labels."""
    votes, times = np.zeros((2, labels.shape[1]), np.int32)
    for renaming, other in zip(renamings, labels[1:], strict=True):
        votes += (renamed := renaming[other]) == labels[0]
        times += renamed >= 0
    return np.asarray(votes / np.where(times > 0, times, np.nan))
