"""An order of points in which neighbours in space lie together."""

import numpy as np

from kstable_cpu._toolchain.signatures import Buffer

LEAF = 16
_SAMPLED_ROWS = 256
_MOST_COLUMNS = 16  # a shallow tree cuts across no more


def kd_order(X: Buffer) -> Buffer:
    """The leaves of a k-d tree in turn. A cell is cut across its column of most variance."""
    n = len(X)
    variances = X[:: max(1, n // _SAMPLED_ROWS)].var(axis=0)
    X = (X - X[0])[:, np.argsort(-variances)[:_MOST_COLUMNS]]
    order = np.arange(n, dtype=np.int32)
    firsts = np.array([0])
    while (sizes := np.diff(firsts, append=n)).max() > LEAF:
        rows = X[order]
        cells = np.repeat(np.arange(firsts.size), sizes)
        sums = np.add.reduceat(rows, firsts)
        scatter = np.add.reduceat(rows * rows, firsts) - sums * sums / sizes[:, None]
        by_key = rows[np.arange(n), scatter.argmax(axis=1)[cells]].argsort()
        order = order[by_key[cells[by_key].astype(np.uint16).argsort(kind="stable")]]
        n_leaves = -(-sizes // LEAF)
        firsts = np.union1d(firsts, firsts + n_leaves // 2 * LEAF)
    return order
