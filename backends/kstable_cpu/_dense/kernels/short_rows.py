"""Labelling a panel of very short rows, which stay in registers while all the centres pass.

No score is stored, which `panel.decide` would need to settle a near tie.
"""

import numpy as np

from kstable_cpu._common.kernels.margins import INFINITY, ZERO
from kstable_cpu._dense.kernels import panel
from kstable_cpu._dense.kernels.layout import NORM, Centers, Rows, Scratch
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import PANEL

MOST_COLUMNS = 4


@inline
def try_to_decide(
    rows: Rows, centers: Centers, run: int, start: int, chosen: Buffer, count: int, scratch: Scratch
) -> bool:
    """As `panel.score` and `panel.decide`, or False if some row has a near tie.

    A score starts from |c|², so each column's rounding costs u (|x|² + 2 |c|²), and its term of
    |x|² costs u |x|². That is the 2u a column that `panel.gamma` allows.
    """
    d = centers.exact.shape[2]
    panel.pack_narrow(rows.source, rows, start, chosen, count, scratch)
    norms = simd.splat(ZERO, PANEL)
    for c in range(d):
        x = simd.load(scratch.panel, (c, 0), PANEL)
        norms = simd.multiply_add(x, x, norms)
    simd.store(scratch.lanes, (NORM, 0), norms)
    # Each call is compiled for its own number of columns.
    if d <= 2:
        labels, best, second = _two_best(centers, run, scratch.panel, 2)
    elif d == 3:
        labels, best, second = _two_best(centers, run, scratch.panel, 3)
    else:
        labels, best, second = _two_best(centers, run, scratch.panel, 4)
    gap = panel.bound(rows, centers, run, labels, best, second, scratch.lanes)
    simd.store(scratch.labels, 0, labels)
    return not panel.unsure_rows(gap, count)


@inline
def _two_best(
    centers: Centers, run: int, columns: Buffer, width: int
) -> tuple[Vector, Vector, Vector]:
    """Each row's best centre, its score, and the next best score. Columns past d hold zeros."""
    x0 = simd.load(columns, (0, 0), PANEL) * -2
    x1 = simd.load(columns, (1, 0), PANEL) * -2
    x2 = simd.load(columns, (2, 0), PANEL) * -2
    x3 = simd.load(columns, (3, 0), PANEL) * -2
    best = second = simd.splat(INFINITY, PANEL)
    labels = simd.splat(np.int32(0), PANEL)
    for j in range(centers.exact.shape[1]):
        scores = simd.splat(simd.item(centers.floor, (run, j)), PANEL)
        scores = simd.multiply_add(x0, simd.item(centers.screened, (run, j, 0)), scores)
        scores = simd.multiply_add(x1, simd.item(centers.screened, (run, j, 1)), scores)
        if width > 2:
            scores = simd.multiply_add(x2, simd.item(centers.screened, (run, j, 2)), scores)
        if width > 3:
            scores = simd.multiply_add(x3, simd.item(centers.screened, (run, j, 3)), scores)
        labels = simd.where(scores < best, j, labels)
        second = simd.minimum(second, simd.maximum(scores, best))
        best = simd.minimum(scores, best)
    return labels, best, second
