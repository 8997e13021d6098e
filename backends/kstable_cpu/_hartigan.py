"""Hartigan's moves on the CPU."""

import numpy as np

from kstable.backend import Hartigan, Totals, tie_tolerance
from kstable_cpu._kernels import candidates, group_moves, retry
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._runs import CpuRuns
from kstable_cpu._table import CpuTable
from kstable_cpu._yinyang import YinyangLabeller


class CpuHartigan(Hartigan):
    def __init__(self, data: CpuTable, runs: CpuRuns) -> None:
        self._cpu, self._batch = data, runs
        self._factors = candidates.MoveFactors(
            *np.ones((4, *runs.labeller.centers.reach.shape), np.float32)
        )
        self._heaviest = float(runs.row_weights.max(initial=0)) or 1.0

    def candidates(self, totals: Totals, active: Buffer) -> list[tuple[Buffer, ...]]:
        self._find(totals, active.astype(np.int64))
        state, weights = self._batch.labeller.state, self._batch.row_weights
        found: list[tuple[Buffer, ...]] = []
        for run in active:
            counts = state.n_moves[run]
            firsts = np.repeat(np.arange(counts.size) * state.chunk, counts)
            slots = firsts + np.arange(firsts.size) - np.repeat(counts.cumsum() - counts, counts)
            rows = firsts + state.moves[run, slots, 0]
            own = weights[run % len(weights), rows] if weights.size else np.ones(rows.size)
            found.append((rows, state.labels[run, rows], own))
        return found

    def _find(self, totals: Totals, active: Buffer) -> Buffer:
        """List the candidates in the state, and return the centres."""
        centers = totals.sums / np.where(totals.weights > 0, totals.weights, 1)[..., None]
        self._batch.labeller.adopt(centers, active)
        self._set_factors(centers, totals.weights, active)
        by_codes = isinstance(self._batch.labeller, YinyangLabeller)
        self._batch.labeller.launch(
            group_moves.find if by_codes else candidates.find, active, self._factors
        )
        return np.asarray(centers)

    def round(self, totals: Totals, active: Buffer) -> Totals:
        data, labeller, active = self._cpu, self._batch.labeller, active.astype(np.int64)
        sums, sizes = totals[:2]
        centers = self._find(totals, active)
        k, state = sizes.shape[1], labeller.state
        size = active.size, int(state.n_moves[active].sum()) * (k + 4) * (30 + data.d)
        twice = sizes.repeat(2, axis=0), centers.repeat(2, axis=0)
        round_ = group_moves.Round(
            self._batch.row_weights, sums.copy(), *twice, tie_tolerance(data.d)
        )
        if isinstance(labeller, YinyangLabeller) and (codes := labeller.row_codes):
            given = data.values, labeller.centers, state, active, codes, labeller.tiles, round_
            block = labeller.block
            data.threads.run(
                group_moves.retry, *size, *given, scratch=lambda t: (np.empty((3, k)), block(t))
            )
        else:
            groups = labeller.centers.groups, labeller.centers.group_size > 1
            data.threads.run(
                retry.retry,
                *size,
                data.values,
                state,
                active,
                *round_,
                *groups,
                scratch=lambda t: np.empty(k),
            )
        return self._batch.tally(active)

    def _set_factors(self, centers: Buffer, sizes: Buffer, active: Buffer) -> None:
        k, factors, spare = sizes.shape[1], self._factors, 1 + 2.0**-19
        join = np.sqrt(sizes / (sizes + self._heaviest)) / spare
        # A row that is nearly all of its cluster's weight stays, which caps the factor.
        rest = np.maximum(sizes - self._heaviest, sizes * 2.0**-41)
        leave = np.sqrt(np.divide(sizes, rest, out=np.ones_like(sizes), where=rest > 0)) * spare
        # It cannot gain if its gap is over (leave / join - 1) times its own distance. The floor
        # leaves the slack above every real key, and below the infinite keys of the padding.
        ratio = leave / np.maximum(join.min(axis=1, keepdims=True), 2.0**-60)
        origin, scale = self._cpu.frame
        own = 1.001 * (self._cpu.radius + scale * np.linalg.norm(centers - origin, axis=2))
        limit = self._batch.labeller.centers.reach[active, :k] + (ratio - 1) * own
        factors.join[active, :k], factors.leave[active, :k] = join, leave
        grouped = self._batch.labeller.centers
        firsts = np.arange(0, k, max(grouped.group_size, 1))
        by_group = np.take_along_axis(join, grouped.members[active, :k], axis=1)
        factors.group_join[active, : firsts.size] = np.minimum.reduceat(by_group, firsts, axis=1)
        factors.limit[active, :k] = np.minimum(limit * spare, 2.0**126)
