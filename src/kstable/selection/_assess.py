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
from kstable.engine._plans import Run, compact
from kstable.inputs._seed import Seed
from kstable.selection._consensus import consensus_rows
from kstable.selection._method import Partition
from kstable.selection._resampling import Protocol, Resamples, resampled_labels
from kstable.selection._stability_result import Stability


class Fitted(NamedTuple):
    """The k-means runs that `assess` would make, if they have been made in another way."""

    whole: Run
    resampled: Array


def whole_fit(engine: Engine, k: int, protocol: Protocol) -> tuple[Run, Partition | None]:
    """The fit to all the rows that are kept, and what another method found if there is one."""
    seed = (protocol.whole_seed or engine.options.seed).branch(k, 0)
    if protocol.method is None or k == 1:
        best = engine.run(protocol.whole_plan(k, seed))[0]
        return engine.with_labels_and_centers(best, k, protocol.kept), None
    rows = np.delete(np.arange(engine.data.n), protocol.left_out)
    found = protocol.method.fitted(rows, k, seed(0))
    engine.progress.finish(protocol.effort * protocol.n_init)
    count = found.labels.max() + 1
    if count > k and protocol.strict:
        raise ValueError(f"method gave {count} clusters for k = {k}")
    return engine.of_labels(found.labels, k if protocol.strict else count, protocol.kept), found


def assess(
    engine: Engine, k: int, protocol: Protocol, provenance: Provenance, made: Fitted | None = None
) -> Stability:
    xp, counter, seed = engine.work.xp, TableCounter.of(engine), engine.options.seed.branch(k)
    fit, partition = (made.whole, None) if made else whole_fit(engine, k, protocol)
    method = protocol.method if k > 1 else None
    if method is None:
        resampled = (
            made.resampled if made else resampled_labels(engine, k, protocol, seed.branch(1))
        )
        most = k
        both = xp.concat([compact(engine.data, fit.labels, k)[None, :], resampled])
        agreement, sampled = counter.pair_values(resampled, k, protocol.index), _sampled(resampled)
    else:
        source = engine.options.seed.branch(0) if method.same_resamples else seed
        both = np.vstack([to_host(fit.labels), _by_method(engine, k, protocol, source.branch(1))])
        most, k = int(max(both.max() + 1, own := fit.centers.shape[0])), own
        both[both < 0] = most
        agreement, sampled = _on_shared_rows(both[1:], most, protocol.index), _sampled(both[1:])
    jaccard, confidence = _support(counter, both, most, method is not None)
    return Stability(
        **clustering_fields(engine, fit, provenance),
        k=k,
        agreement=agreement,
        baseline=prototype_baseline(
            engine, k, protocol.index, protocol.n_resamples, seed.branch(2)
        ),
        cluster_jaccard=jaccard[:k],
        row_confidence=ArrayLocation.of(engine.table.values).move_here(confidence),
        _resampled=(sampled, most),
        _resample_size=protocol.size,
        _method=method.name if method else None,
        resolution=partition.resolution if partition else None,
        _model=partition.model if partition else None,
    )


def _sampled(labels: Array) -> HostArray:
    return np.ascontiguousarray(host_rows(labels.T, consensus_rows(labels.shape[1])).T)


def _by_method(engine: Engine, k: int, protocol: Protocol, seed: Seed) -> HostArray:
    assert protocol.method is not None
    resamples, found = Resamples(engine.data.n, protocol, seed.branch(0)), []
    for number in range(protocol.n_resamples):
        partition = protocol.method.fitted(resamples.rows(number), k, seed.branch(1)(number))
        found.append(partition.labels)
        engine.progress.finish(protocol.n_init)
        engine.progress.show(protocol.method.name[:30])
    return np.stack(found)


def _on_shared_rows(labels: HostArray, k: int, index: str) -> HostArray:
    """The agreement of each pair, where k stands for no label."""
    found = []
    for a, b in combinations(labels, 2):
        if np.count_nonzero(shared := (a < k) & (b < k)) < 2:
            raise ValueError("two resamples share too few rows to be compared; raise fraction")
        found.append(INDICES[index](Tables.of_codes(a[shared], b[shared]))[0])
    return np.array(found)


def _support(
    counter: TableCounter, labels: Array, k: int, with_gaps: bool
) -> tuple[HostArray, Array]:
    """Each cluster's and each row's support for the first of ``labels`` among the others."""
    pairs = np.array([(r, 0) for r in range(1, labels.shape[0])])
    overlap, times, renamings = np.zeros(k), np.zeros(k), []
    tables = counter.tables(labels, k + with_gaps, pairs)
    for table in (table[:k, :k] for part in tables for table in part):
        unions = table.sum(axis=1, keepdims=True) + table.sum(axis=0) - table
        overlap += (table / np.maximum(unions, 1)).max(axis=0)
        times += table.any(axis=0)
        renamings.append(np.append(matching(Tables.of_counts(table[None]))[1], -1))
    confidence = storage_of(labels).map_labels(labels, partial(_confidence, renamings))
    return overlap / np.maximum(times, 1), confidence


def _confidence(renamings: list[HostArray], labels: HostArray) -> HostArray:
    """NaN for a row that no resample labels."""
    votes, times = np.zeros((2, labels.shape[1]), np.int32)
    for renaming, other in zip(renamings, labels[1:], strict=True):
        votes += (renamed := renaming[other]) == labels[0]
        times += renamed >= 0
    return np.asarray(votes / np.where(times > 0, times, np.nan))
