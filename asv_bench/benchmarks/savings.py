"""What the CPU backend saves: distances skipped, and what each optimisation is worth."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from kstable import _limits
from kstable_cpu import _labeller, _rows, _runs

from . import race
from .kmeans import CASES
from .race import Entrant, Figure

_adopt, _assign = _labeller.Labeller.adopt, _runs.CpuRuns.assign


def _distances(work: str) -> float:
    """As a percentage of the n k that an iteration takes without bounds."""
    case, counters = CASES[work], []

    def assign(runs: Any, *args: Any) -> Any:
        counters[:] = [runs.labeller.state.n_distances]
        return _assign(runs, *args)

    X = case.load()
    with patch.object(_runs.CpuRuns, "assign", assign):
        n_iter = case.fit(X)().n_iter
    return 100 * counters[0].sum() / (len(X) * case.k * n_iter)


def _adopt_without_bounds(labeller: Any, *args: Any) -> None:
    _adopt(labeller, *args)
    labeller.centers.fresh[:] = True


def _assign_and_add_up_anew(runs: Any, centers: Any, active: Any) -> Any:
    totals, state = _assign(runs, centers, active), runs.labeller.state
    rows = np.arange(state.labels.shape[1])
    state.moves[..., 0], state.moves[..., 1] = rows % state.chunk, -1
    state.n_moves[:] = np.bincount(rows[: runs._data.n] // state.chunk)
    for part in runs._ledger[:3]:
        part[:] = 0
    return runs.tally(active)._replace(moved=totals.moved)


SWITCHES: dict[str, Callable[[], Any]] = {
    "any bounds": partial(patch.object, _labeller.Labeller, "adopt", _adopt_without_bounds),
    "bounds by centre or group": partial(patch.object, _runs, "group_size", lambda data, k: 0),
    "compact copies": partial(patch.object, _rows, "COPY_BUDGET", 0),
    "sums of moved rows only": partial(
        patch.object, _runs.CpuRuns, "assign", _assign_and_add_up_anew
    ),
    "threads": partial(patch.object, _limits, "processors", lambda: 1),
}


def _without(switch: str, work: str) -> float:
    fit = CASES[work].fit(CASES[work].load())
    labels = fit().labels

    def hampered(**options: Any) -> Any:
        with SWITCHES[switch]():
            return fit(**options)

    def checked() -> None:
        assert np.array_equal(hampered().labels, labels)

    hampered(max_iter=2)
    return race.hold([Entrant("kstable", fit), Entrant(switch, checked)], 1).speedup


def _bandwidth() -> float:
    """What all the cores read from memory."""
    parts = np.ones((_limits.processors(), 2**26), np.float32)
    with ThreadPoolExecutor(len(parts)) as pool:
        reader = Entrant("", lambda: list(pool.map(np.max, parts)))
        return parts.nbytes / 1e9 / min(race.seconds(reader) for _ in range(race.ROUNDS))


_TYPICAL = (
    "Fashion-MNIST, float32, k = 64",
    "blobs, 1,000,000 x 8, k = 32",
    "uniform, 100,000 x 500, k = 20",
)
DISTANCES = {f"distances, {work}": Figure(partial(_distances, work), "%") for work in CASES}
WITHOUT = {
    f"without {switch}, {work}": Figure(partial(_without, switch, work), "times as long")
    for work in _TYPICAL
    for switch in SWITCHES
}
FIGURES = DISTANCES | WITHOUT | {"memory bandwidth": Figure(_bandwidth, "GB/s")}


class Distances(race.Figures):
    figures = DISTANCES
    params = (list(DISTANCES),)


class Without(race.Figures):
    figures = WITHOUT
    params = (list(WITHOUT),)
