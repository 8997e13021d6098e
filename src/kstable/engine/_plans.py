"""Many runs on one table, and which of them win."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from kstable.backend import Array, Data, HostArray
from kstable.backend._tolerances import SUM_TOLERANCE
from kstable.engine._starts import Starts
from kstable.engine.sizes._limits import SizeLimits
from kstable.inputs._seed import Seed


@dataclass(frozen=True)
class Plan:
    """What to run. Of each ``group`` of consecutive runs, the best one is kept."""

    k: int
    starts: Starts
    n_runs: int
    group: int
    hartigan: bool
    max_iter: int = 300
    tol: float = 0.0
    weights: Callable[[int], HostArray] | None = None
    """From a group's number to its row weights."""
    keep_labels: bool = True
    keep_centers: bool = True
    swaps: Seed | None = None
    """The runs' random streams, if they are to swap centres before they converge."""
    sampling: Seed | None = None
    """Likewise, if they are to learn from samples. `_sampling.sampled_run` makes those."""
    limits: SizeLimits | None = None

    @property
    def one_by_one(self) -> bool:
        """Whether the runs take steps of their own, and so cannot be fused or share a batch."""
        return self.swaps is not None or self.limits is not None


class Run(NamedTuple):
    """One finished run, in the backend's arrays. What the plan does not keep is None."""

    number: int
    inertia: float
    n_iter: int
    converged: bool
    labels: Array = None
    centers: Array = None
    filled: int | None = None
    """How many clusters have any weight, if both labels and centres are kept."""
    ranking: float | None = None

    @property
    def cost(self) -> float:
        """What the runs of a group are compared by."""
        return self.inertia if self.ranking is None else self.ranking


def compact(data: Data, labels: Array, k: int) -> Array:
    return data.xp.astype(labels, data.xp.uint8) if k <= 256 else labels


def contending(numbers: Sequence[int], costs: Sequence[float], group: int) -> list[int]:
    """The places of the runs that later ones could leave as the winner of their group.

    The winner is the earliest run whose cost is within rounding of the group's lowest. That
    rule gives the same answer however the runs were cut into batches.
    """
    if group == 1:
        return list(range(len(numbers)))
    kept: list[int] = []
    groups = [number // group for number in numbers]
    for _, members in groupby(range(len(numbers)), groups.__getitem__):
        records: list[int] = []
        for place in members:
            if not records or costs[place] < costs[records[-1]]:
                records.append(place)
        limit = costs[records[-1]] * (1 + SUM_TOLERANCE)
        kept += [place for place in records if costs[place] <= limit]
    return kept


def contenders(runs: Sequence[Run], group: int) -> list[Run]:
    """Those that are `contending`."""
    places = contending([run.number for run in runs], [run.cost for run in runs], group)
    return [runs[place] for place in places]


def winners(batches: Iterable[list[Run]], group: int) -> list[Run]:
    """The best run of each group, from the contenders of each batch in turn."""
    if group == 1:
        return [run for batch in batches for run in batch]
    groups: dict[int, list[Run]] = {}
    for batch in batches:
        for number, members in groupby(batch, lambda run: run.number // group):
            groups[number] = contenders([*groups.get(number, []), *members], group)
    return [members[0] for members in groups.values()]
