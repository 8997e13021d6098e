"""From the fits to a sample to fits to all the rows, for a large table that lies in chunks."""

from dataclasses import replace

import numpy as np

from kstable.agreement._ensembles import TableCounter
from kstable.backend import Array, HostArray, to_host
from kstable.cluster._result import clustering_fields
from kstable.engine._batch import Batch
from kstable.engine._engine import Engine
from kstable.engine._lloyd import lloyd, mean_variance
from kstable.engine._opening import small_engine
from kstable.engine._plans import Run
from kstable.selection.choice._rule import Search, Verdict
from kstable.selection.stability._assess import row_confidence, support
from kstable.selection.stability._consensus import consensus_rows
from kstable.selection.stability._resampling import Resamples, resample_centers
from kstable.selection.stability._result import Stability

SAMPLED_FROM_CELLS = 2**27  # half a gigabyte of float32
_SAMPLE_CELLS = 2**23
_SAMPLE_ROWS = 200_000
_MOST_ITERATIONS = 5  # on all the rows, each of which reads the table
_SETTLED = 1e-4  # the shift, relative to the columns' variance, at which they end sooner


def sample_size(search: Search) -> int | None:
    """How many rows to search on, or None for all."""
    data = search.engine.data
    if not data.remote_labels or search.design.method or data.n * data.d < SAMPLED_FROM_CELLS:
        return None
    size = max(min(_SAMPLE_ROWS, _SAMPLE_CELLS // data.d), 200 * search.ks[-1])
    return size if 4 * size <= data.n else None


def extended(verdict: Verdict, whole: Search, part: Search) -> Verdict:
    """The levels go on iterating on all the rows. The other k only label them."""
    engine = whole.engine
    tol = _SETTLED * mean_variance(part.engine.data)
    kept_rows = engine.rows(consensus_rows(engine.data.n))
    fits = {}
    for k, fit in verdict.fits.items():
        engine.progress.show(f"k = {k} on all rows")
        batch = Batch(engine.data, 1, k, whole.design.kept)
        centers = engine.data.pack(fit._exact_centers[None])
        n_iter = fit.n_iter
        converged = False
        if k in verdict.levels:
            limit = min(_MOST_ITERATIONS, whole.design.max_iter)
            outcome = lloyd(batch, centers, limit, tol, engine.progress)
            centers = outcome.centers
            n_iter += int(outcome.n_iter[0])
            converged = np.array_equal(batch.present_centers(centers), centers)
        run = Run(
            number=0,
            inertia=float(_inertia(batch, centers, is_labelled=k in verdict.levels)),
            n_iter=n_iter,
            converged=converged,
            labels=engine.data.nearest(centers)[0, :],
            centers=centers[0, ...],
        )
        fits[k] = replace(
            _with_confidence(fit, run, engine, part, kept_rows),
            **clustering_fields(engine, run, whole.provenance),
            _from_a_sample=True,
        )
    remark = (
        f"The table is large, so k was chosen on a random {part.engine.data.n:,} of its rows. "
        "Every row has its nearest centre, and the levels' centres were refined on all rows."
    )
    return verdict._replace(fits=fits, remarks=(*verdict.remarks, remark))


def _inertia(batch: Batch, centers: HostArray, is_labelled: bool) -> float:
    if not is_labelled:
        batch.runs.assign(centers, np.array([0]))
    return float(batch.inertia(centers)[0])


def _with_confidence(
    fit: Stability, run: Run, engine: Engine, part: Search, kept_rows: HostArray
) -> Stability:
    """Resamples of the sample label all the rows, lazily."""
    k = fit.k
    small = part.engine
    seed = small.options.seed.branch(k, 3)
    design = part.design
    resamples = Resamples(n=small.data.n, design=design, seed=seed.branch(0))
    small.progress.expect(design.n_resamples * design.n_init)
    found = [resample_centers(resamples, k, seed, small, r) for r in range(design.n_resamples)]
    centers = np.stack([engine.data.unpack(run.centers), *found])

    def labels_of(rows: Engine) -> Array:
        return rows.nearest(lambda runs: rows.data.pack(centers[runs]), len(centers), k)

    _, renamings = support(TableCounter.of(small), labels_of(small), k, with_gaps=False)
    with small_engine(engine, kept_rows) as kept:
        resampled = np.ascontiguousarray(to_host(labels_of(kept))[1:])
    confidence = row_confidence(labels_of(engine), renamings)
    return replace(fit, row_confidence=confidence, _resampled=(resampled, k))
