"""Assignment with one bound a row (Hamerly's): a row is skipped, or scored against all centres."""

from kstable_cpu._dense.kernels import panel, short_rows
from kstable_cpu._dense.kernels.layout import KEY, WORD, Centers, Rows, Scratch, State
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Longs1
from kstable_cpu._toolchain.target import PANEL


@kernel
def relabel(
    queue: Queue, scratch: Scratch, rows: Rows, centers: Centers, state: State, active: Longs1
) -> None:
    n = rows.values.shape[0]
    k = centers.exact.shape[1]
    chunks = state.n_moves.shape[1]
    for task in tasks(queue):
        run = active[task // chunks]
        chunk = task % chunks
        start = chunk * state.chunk
        size = min(state.chunk, n - start)
        count = find_doubtful(centers, centers.reach, state, run, start, size, scratch)
        for first in range(0, count, PANEL):
            relabel_panel(
                rows, centers, state, run, start, scratch.todo[first:], count - first, scratch
            )
        record_moves(state, run, chunk, size, scratch.before)
        state.n_distances[run, chunk] += count * k


@inline
def find_doubtful(
    centers: Centers,
    limits: Buffer,
    state: State,
    run: int,
    start: int,
    size: int,
    scratch: Scratch,
) -> int:
    """List in ``todo`` the rows whose key is within its limit; note all labels in ``before``."""
    for i in range(0, size, WORD):
        simd.store(scratch.before, i, simd.load(state.labels, (run, start + i), WORD))
    if centers.fresh[run]:
        for i in range(size):
            scratch.todo[i] = i
        return size
    count = 0
    for i in range(0, size, WORD):
        limit = simd.look_up(limits, (run, 0), simd.load(scratch.before, i, WORD))
        failed = simd.bits(simd.load(state.keys, (run, start + i), WORD) <= limit)
        count = simd.list_bits(scratch.todo, count, failed, i)
    return count


@inline
def relabel_panel(
    rows: Rows,
    centers: Centers,
    state: State,
    run: int,
    start: int,
    chosen: Buffer,
    left: int,
    scratch: Scratch,
) -> None:
    """Give new labels and keys to the first panel of the ``left`` rows in ``chosen``."""
    count = min(PANEL, left)
    given = rows, centers, run, start, chosen, count, scratch
    are_short = rows.values.shape[1] <= short_rows.MOST_COLUMNS and not rows.row_gains
    if not (are_short and short_rows.try_to_decide(*given)):
        panel.score(*given)
        panel.decide(*given)
    places = simd.load(chosen, 0, PANEL)
    simd.scatter_first(
        state.labels, (run, start), places, simd.load(scratch.labels, 0, PANEL), count
    )
    keys = simd.load(scratch.lanes, (KEY, 0), PANEL)
    simd.scatter_first(state.keys, (run, start), places, keys, count)


@inline
def record_moves(state: State, run: int, chunk: int, size: int, before: Buffer) -> None:
    """List the rows whose label is not what it was, in row order."""
    start = chunk * state.chunk
    count = 0
    for i in range(0, size, WORD):
        now = simd.load(state.labels, (run, start + i), WORD)
        moved = simd.bits(now != simd.load(before, i, WORD))
        while moved:
            row = i + simd.lowest_bit(moved)
            moved &= moved - 1
            simd.put(state.moves, (run, start + count, 0), row)
            simd.put(state.moves, (run, start + count, 1), simd.item(before, row))
            count += 1
    state.n_moves[run, chunk] = count
