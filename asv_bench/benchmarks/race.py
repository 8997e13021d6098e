"""Timing kstable beside its peers: in one process, in turns, on the same work."""

import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

ROUNDS = 3
_OUTRUN = 1.5  # a peer this many times slower than the best one is not timed again
_STEADY = 30  # seconds, beyond which one time of a peer will do
_LONG = 60  # seconds of work beside which compiling does not matter, so the first run counts


class Seconds(float):
    """What a peer in another process returns: its own time, without starting up and reading."""


class Entrant(NamedTuple):
    name: str
    run: Callable[[], object]
    share: float = 1.0
    """The part of the work that ``run`` does; its time is divided by this."""


class Race(NamedTuple):
    target: float
    entrants: Callable[[], list[Entrant]]
    """Loads the data. kstable comes first."""


class Figure(NamedTuple):
    """A measurement that has no peer."""

    measure: Callable[[], float]
    unit: str
    limit: float | None = None


class Finish(NamedTuple):
    seconds: float
    peer: str
    peer_seconds: float

    @property
    def speedup(self) -> float:
        return self.peer_seconds / self.seconds


def seconds(entrant: Entrant) -> float:
    time.sleep(0.3)  # lets the last entrant's threads stop spinning
    start = time.perf_counter()
    found = entrant.run()
    return (found if isinstance(found, Seconds) else time.perf_counter() - start) / entrant.share


def hold(entrants: list[Entrant], rounds: int = ROUNDS) -> Finish:
    """Each entrant's best time over the rounds, after kstable has compiled."""
    ours, *peers = entrants
    best = dict.fromkeys((entrant.name for entrant in entrants), float("inf"))
    best[ours.name] = seconds(ours)
    for turn in range(rounds):
        for entrant in peers if turn == 0 and best[ours.name] > _LONG else (ours, *peers):
            if entrant is ours or turn == 0 or best[entrant.name] * entrant.share < _STEADY:
                best[entrant.name] = min(best[entrant.name], seconds(entrant))
        peers.sort(key=lambda peer: best[peer.name])
        peers = [peer for peer in peers if best[peer.name] <= _OUTRUN * best[peers[0].name]]
    return Finish(best[ours.name], peers[0].name, best[peers[0].name])


def megabytes(work: Callable[[], object]) -> float:
    """The most that ``work`` allocates at once. The kernels take all their memory from NumPy."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


class Suite:
    """The asv benchmarks of a set of races. A subclass sets ``races`` and ``params``."""

    races: dict[str, Race]
    param_names = ("work",)
    number, repeat, rounds = 1, 3, 1

    def setup(self, work: str) -> None:
        self.entrants = self.races[work].entrants()

    def time_kstable(self, work: str) -> None:
        self.entrants[0].run()

    def track_peak_memory(self, work: str) -> float:
        """The process's own peak would count the peers' imports and the compiler."""
        self.entrants[0].run()
        return megabytes(self.entrants[0].run)

    track_peak_memory.unit = "MB"

    def track_speedup(self, work: str) -> float:
        return hold(self.entrants).speedup

    track_speedup.unit = "times the fastest peer"


class Figures:
    """Likewise for figures. A subclass sets ``figures`` and ``params``."""

    figures: dict[str, Figure]
    param_names = ("work",)

    def track_figure(self, work: str) -> float:
        return self.figures[work].measure()
