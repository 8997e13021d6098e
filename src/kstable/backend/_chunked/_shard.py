"""One chunk of rows, and the state of a batch of runs on it.

That state is only a cache. Every call brings the `Past` from which it can be made again, so a call
may be repeated, or made on a new copy of the shard after its worker has died.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from kstable.backend._arrays import Array, HostArray, near
from kstable.backend._chunked._votes import CountedRuns
from kstable.backend._contract import Data, Metric, Runs
from kstable.backend._registry import resolve


class Trail(NamedTuple):
    """What a run's labels follow from: the last centres, and the moves made since."""

    steps: int = 0
    centers: HostArray | None = None
    rows: HostArray = np.empty(0, np.int64)
    clusters: HostArray = np.empty(0, np.int64)

    def within(self, span: slice) -> "Trail":
        if not self.rows.size:
            return self
        own = slice(*np.searchsorted(self.rows, [span.start, span.stop]))
        return self._replace(rows=self.rows[own] - span.start, clusters=self.clusters[own])


class Past(NamedTuple):
    batch: str
    n_runs: int
    k: int
    active: HostArray
    trails: list[Trail]


@dataclass
class State:
    batch: str
    runs: Runs
    weights: Array | None
    steps: HostArray


class Shard:
    def __init__(
        self, rows: Array, first: int, metric: Metric, n_threads: int | None, room: float = 0
    ) -> None:
        """A batch's state is kept if it takes at most ``room`` bytes."""
        self.rows, self.first = rows, first
        self._settings = metric, n_threads, room
        self._state: State | None = None
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, (self.rows, self.first, *self._settings)

    def __sizeof__(self) -> int:
        """Beyond the rows: about what the backend's compact copy and the bounds take."""
        return int(self.rows.nbytes) // 2

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if "data" in vars(self):
            self.data.close()

    def call(self, call: Any, beside: Any) -> Any:
        with self._lock, near(self.rows):
            return call(self, beside)

    @cached_property
    def data(self) -> Data:
        metric, n_threads, _ = self._settings
        return resolve("auto", self.rows).load(self.rows, metric=metric, n_threads=n_threads)

    @contextmanager
    def resumed(self, past: Past, weights: HostArray | None) -> Iterator[State]:
        """The batch as ``past`` describes it. If the block fails, the state is forgotten."""
        data, state, self._state = self.data, self._state, None
        steps = np.array([trail.steps for trail in past.trails])
        if state is None or state.batch != past.batch or (state.steps[past.active] > steps).any():
            del state  # before another is made
            own = None if weights is None else data.asarray(weights)
            runs = (
                CountedRuns(data, self.rows, past.n_runs, past.k, weights)
                if data.metric.categorical
                else data.start(past.n_runs, past.k, own)
            )
            state = State(past.batch, runs, own, np.zeros(past.n_runs, np.int64))
        behind = np.flatnonzero(state.steps[past.active] < steps)
        if known := {a: c for a in behind if (c := past.trails[a].centers) is not None}:
            state.runs.assign(data.pack(np.stack([*known.values()])), past.active[[*known]])
        for a in behind:
            if (trail := past.trails[a]).rows.size:
                state.runs.move(past.active[a : a + 1], trail.rows[None], trail.clusters[None])
        state.steps[past.active] = steps
        yield state
        if past.n_runs * data.run_bytes(past.k) <= self._settings[2]:
            self._state = state
