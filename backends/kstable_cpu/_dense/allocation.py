"""Making the records of `kernels.layout`."""

import numpy as np

from kstable_cpu import _plan
from kstable_cpu._common.arrays import aligned_zeros, padded, pieces
from kstable_cpu._dense.kernels.groups import Block
from kstable_cpu._dense.kernels.layout import (
    BLOCK,
    GROUP_ROWS,
    WORD,
    Centers,
    RowGroup,
    Scratch,
    State,
)
from kstable_cpu._dense.kernels.move_factors import MoveFactors
from kstable_cpu._dense.kernels.quantization import STRETCH
from kstable_cpu._dense.kernels.tiles import Meeting
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.target import LANES, PANEL, TILE, WORDS


def new_state(n_runs: int, n: int, *, n_groups: int, chunk: int, most_open: int) -> State:
    length = padded(n, WORD)
    bounded_rows = length if n_groups else 0
    state = State(
        labels=aligned_zeros((n_runs, length), np.int32),
        keys=aligned_zeros((n_runs, length), np.float32),
        upper=aligned_zeros((n_runs, bounded_rows), np.float32),
        lower=aligned_zeros((n_runs, bounded_rows, n_groups), np.float32),
        moves=aligned_zeros((n_runs, length, 2), np.int32),
        n_moves=np.zeros((n_runs, pieces(n, chunk)), np.int64),
        n_distances=np.zeros((n_runs, pieces(n, chunk)), np.int64),
        chunk=chunk,
        most_open=most_open,
    )
    state.labels[:, :n] = -1
    state.keys[:, n:] = np.inf
    return state


def new_centers(
    n_runs: int, k: int, origin: Buffer, scale: float, group_size: int = 0, *, int16: bool = False
) -> Centers:
    d = origin.size
    floor, margin, drift, reach = aligned_zeros((4, n_runs, padded(k, LANES)), np.float32)
    n_rounded = k if int16 else 0
    per_group = max(group_size, 1)
    members = np.full((n_runs, padded(k, per_group)), -1, np.int32)
    members[:, :k] = np.arange(k)
    return Centers(
        exact=np.full((n_runs, k, d), np.nan),
        screened=aligned_zeros((n_runs, padded(k, 4), padded(d, STRETCH)), np.float32),
        floor=floor,
        margin=margin,
        drift=drift,
        steps=np.zeros((n_runs, k)),
        reach=reach,
        whole=aligned_zeros((n_runs, n_rounded, padded(d, WORDS)), np.int16),
        rounding=np.zeros((n_runs, 3, n_rounded), np.float32),
        group_drift=np.zeros((n_runs, _plan.count_groups(k, group_size)), np.float32),
        group_size=group_size,
        groups=members[:, :k] // per_group,
        members=members,
        fresh=np.ones(n_runs, dtype=np.bool_),
        origin=origin,
        scale=scale,
    )


def new_factors(centers: Centers) -> MoveFactors:
    join, leave, limit = np.ones((3, *centers.reach.shape), np.float32)
    return MoveFactors(join=join, leave=leave, limit=limit, leeway=np.ones(len(join), np.float32))


def new_scratch(chunk: int, k: int, d: int) -> Scratch:
    width = padded(k, LANES)
    # Kernels look up to three words beyond the end of a list, to fetch rows in time.
    before, todo, full_scan = aligned_zeros((3, chunk + 3 * WORD), np.int32)
    return Scratch(
        before=before,
        todo=todo,
        full_scan=full_scan,
        tile=aligned_zeros((BLOCK, LANES), np.float32),
        panel=aligned_zeros((BLOCK, PANEL), np.float32),
        scores=aligned_zeros((width, PANEL), np.float32),
        lanes=aligned_zeros((4, PANEL), np.float32),
        labels=aligned_zeros((PANEL,), np.int32),
        row_group=_new_row_group(width, d),
        shortlist=aligned_zeros((width + 1,), np.int32),
        exact=aligned_zeros((width,), np.float64),
    )


def _new_row_group(k: int, d: int) -> RowGroup:
    entries = GROUP_ROWS * (k + 4)
    return RowGroup(
        rows=aligned_zeros((GROUP_ROWS, padded(d, WORDS)), np.int16),
        rounding=aligned_zeros((3, GROUP_ROWS), np.float32),
        lowest=aligned_zeros((GROUP_ROWS,), np.float32),
        centers=aligned_zeros((entries,), np.int32),
        starts=np.full(GROUP_ROWS + 1, GROUP_ROWS, np.int32),
        owners=aligned_zeros((entries // 4,), np.int32),
        ranges=aligned_zeros((3, entries), np.float32),
    )


def new_meeting(n_rows: int) -> Meeting:
    room = n_rows + 3  # rows meet a tile four at a time
    return Meeting(
        rows=np.empty(room, np.int32),
        sums=aligned_zeros((room * TILE,), np.int32),
        bounds=aligned_zeros((room * TILE,), np.float32),
    )


def new_block(n: int, d: int, k: int, group_tiles: int) -> Block:
    lanes = padded(k, group_tiles * TILE)
    n_groups = lanes // (group_tiles * TILE)
    n_rows = _plan.block_rows(n, d, lanes)
    return Block(
        rows=np.empty(n_rows, np.int32),
        limits=np.empty(n_rows, np.float32),
        home=np.empty(n_rows, np.int32),
        openers=np.empty((n_groups, n_rows), np.int32),
        n_openers=np.empty(n_groups, np.int32),
        least=aligned_zeros((n_rows, group_tiles, padded(n_groups, LANES)), np.float32),
        lows=aligned_zeros((n_rows, lanes + TILE), np.float32),
        near=np.empty((n_rows, 1 + lanes // TILE), np.int32),
        meeting=new_meeting(n_rows),
        hits=np.empty(n_rows, np.int32),
        x=aligned_zeros((1, padded(d, STRETCH)), np.float32),
        lanes=np.empty((2, k), np.int32),
    )
