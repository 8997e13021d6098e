"""Finding the screen that suits a table, by a trial on a sample. No label depends on it."""

import numpy as np

from kstable_cpu import _plan
from kstable_cpu._common.planning import log
from kstable_cpu._dense.rows import in_place, widened
from kstable_cpu._dense.screens import Screen, Stage, principal_axes
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._dense.yinyang import YinyangLabeller
from kstable_cpu._toolchain.signatures import Buffer


def screen_for(data: CpuTable, centers: Buffer, stage: Stage, k: int | None = None) -> Screen:
    """For ``centers`` like these, which may be a sample of ``k``."""
    kind = data.strategies.of(k or len(centers)).screen
    if kind == "bytes":
        return data.screens.by_bytes
    if kind == "floats":
        return data.screens.by_floats
    if kind == "axes":
        return _axes_screens(data, [max(2, min(data.d // 3, _plan.AXES_MOST))])[0]
    key = len(centers).bit_length(), stage
    if key not in data.screens.tried:
        data.screens.tried[key] = _cheapest(data, centers, stage)
        log.debug("screen = %s: it won the trial for %s", data.screens.tried[key], stage.name)
    return data.screens.tried[key]


def seeding_screen(data: CpuTable, k: int) -> Screen:
    rows = np.random.default_rng(1).integers(data.n, size=min(k, _plan.AXES_ROWS))
    return screen_for(data, data.take(rows), Stage.SEEDING, k)


def _sample(data: CpuTable) -> Buffer:
    """Rows to find axes from, and then rows to try screens on."""
    count = _plan.AXES_ROWS + _plan.TRIAL_ROWS
    return np.asarray(data.values[np.random.default_rng(0).integers(data.n, size=count)])


def _axes_screens(data: CpuTable, widths: list[int]) -> list[Screen]:
    """The axes are found once. A width's last place is for the length of the rest."""
    if not data.screens.by_axes:
        points = widened(_sample(data)[: _plan.AXES_ROWS]) - data.frame[0]
        axes = principal_axes(points, widths[-1] - 1)
        data.screens.by_axes = [Screen(data.d, axes=axes[: width - 1]) for width in widths]
    return data.screens.by_axes


def _cheapest(data: CpuTable, centers: Buffer, stage: Stage) -> Screen:
    k = len(centers)
    screens = data.screens
    sample = _sample(data)
    trial_rows = in_place(sample[_plan.AXES_ROWS :], *data.frame)

    def row_cycles(screen: Screen) -> float:
        trial = YinyangLabeller(data, 1, k, lambda *_: screen, bounded=False, rows=trial_rows)
        trial.relabel(centers[None], np.array([0]))
        n_measured = float(trial.state.n_distances.sum()) / _plan.TRIAL_ROWS
        measuring = n_measured * _plan.measure_cycles(data.d)
        if stage is Stage.SEEDING:
            measuring *= _plan.SEEDING_FETCHES
        projecting = screen.projection_cycles
        if stage in (Stage.LATER_PASS, Stage.SEEDING):
            projecting /= _plan.LATER_PASSES
        return k * screen.cycles + measuring + projecting

    costs = {
        screens.by_bytes: row_cycles(screens.by_bytes),
        screens.by_floats: k * screens.by_floats.cycles,  # which leaves next to nothing open
    }
    widths = _plan.axes_widths(data.d, k, min(costs.values()))
    if widths and _may_be_low_rank(widened(sample[: _plan.LOW_RANK_ROWS]) - data.frame[0]):
        _axes_screens(data, widths)
    for screen in screens.by_axes:
        if k * screen.cycles < min(costs.values()):
            costs[screen] = row_cycles(screen)
    return min(costs, key=costs.__getitem__)


def _may_be_low_rank(points: Buffer) -> bool:
    """Whether the points' participation ratio is low, as their products show."""
    points = points - points.mean(axis=0)
    points /= np.abs(points).max() or 1
    products = points @ points.T
    norms = products.diagonal().copy()
    np.fill_diagonal(products, 0)
    return bool(_plan.LOW_RANK_RATIO * np.vdot(products, products) > norms.sum() ** 2)
