"""Fused runs of a small table, a block to each, in one launch."""

import cupy
import numpy as np

from kstable.backend import Ending, WholeRuns
from kstable_cuda._dense import seeding as _seeding
from kstable_cuda._dense.hartigan import retrying
from kstable_cuda._dense.labeller import Labeller
from kstable_cuda._dense.runs import CudaRuns
from kstable_cuda._dense.table import CudaTable
from kstable_cuda._toolchain import declarations as _kernels
from kstable_cuda._toolchain.launcher import Launcher

MOST_WORK = 2**18
"""Cells times centres, up to which one block ends an iteration about as soon as a launch starts.

Each further run has a multiprocessor to itself, so a batch may have more.
"""
_MULTIPROCESSORS = 64


def suits(data: CudaTable, k: int, n_runs: int) -> bool:
    most = MOST_WORK * min(n_runs, _MULTIPROCESSORS)
    return data.rows.step == data.n and data.n * (data.d + 4) * (k + 4) <= most


def run(data: CudaTable, request: WholeRuns) -> Ending:
    step = max(1, data.batch_bytes // data.run_bytes(request.k))
    count = request.owners.size
    ends = [_launched(data, request, slice(first, first + step)) for first in range(0, count, step)]
    centers, *figures, labels = zip(*ends, strict=True)
    inertia, n_iter, converged = map(np.concatenate, figures)
    return Ending(
        centers=cupy.concatenate(centers),
        inertia=inertia,
        n_iter=n_iter,
        converged=converged,
        labels=cupy.concatenate(labels),
    )


def _launched(data: CudaTable, request: WholeRuns, part: slice) -> Ending:
    owners = request.owners[part]
    k = request.k
    n = data.n
    weights = request.weights
    if weights is not None:
        weights = data.asarray(weights if len(weights) == 1 else weights[owners])
    runs = CudaRuns(data, Labeller(data, count := owners.size, k, None), weights)
    given = runs.turn(np.arange(count)) | next(data.chunks()) | retrying(count, k, n)
    if request.first is None or request.uniforms is None:
        given["starts"] = request.centers[part].copy()
        first = np.zeros(count, np.int64)
        uniforms = np.empty((count, 0, 0))
    else:
        given["starts"] = cupy.empty((count, k, data.d))
        first = request.first[part]
        uniforms = request.uniforms[part]
    given |= _seeding.beginning(n, first) | _seeding.drawing(n, uniforms)
    given |= {name: cupy.empty((count, k, data.d)) for name in ("sums", "fresh")}
    given |= {"sizes": cupy.empty((count, k)), "figures": cupy.zeros((count, 2), np.int32)}
    given |= {"tol": request.tol, "max_iter": min(request.max_iter, 2**31 - 1)}
    given |= {"hartigan": int(request.hartigan), "heaviest": runs.heaviest}
    given["diameter"] = data.diameter if request.hartigan else 0
    program = _kernels.fused(data.rows.dtype, runs.labeller.tile)
    Launcher(program)(next(iter(program.kernels)), count, given)
    n_iter, converged = given["figures"].get().T
    ended = given["figures"][:, :1, None] > 0
    return Ending(
        centers=cupy.where(ended, given["exact"], given["starts"]),
        inertia=data.inertia(runs, given["exact"], weights),
        n_iter=n_iter,
        converged=converged > 0,
        labels=given["labels"],
    )
