"""One chunk of rows, and the state of a batch of runs on it.

That state is only a cache. Every call brings the history from which it can be made again, so a
call may be repeated, or made on a new copy of the shard after its worker has died.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from kstable.backend import Array, Data, HostArray, Metric, Runs, is_sparse, on_device_of, resolve


class RunHistory(NamedTuple):
    """What a run's labels follow from: the last centres, and the moves made since."""

    steps: int = 0
    centers: HostArray | None = None
    rows: HostArray = np.empty(0, np.int64)
    clusters: HostArray = np.empty(0, np.int64)

    def within(self, span: slice) -> "RunHistory":
        if not self.rows.size:
            return self
        within = slice(*np.searchsorted(self.rows, [span.start, span.stop]))
        return self._replace(rows=self.rows[within] - span.start, clusters=self.clusters[within])


class BatchHistory(NamedTuple):
    batch: str
    start: Callable[["Shard", int, int, Array | None], Runs]
    n_runs: int
    k: int
    active: HostArray
    histories: list[RunHistory]


@dataclass
class State:
    batch: str
    runs: Runs
    weights: Array | None
    steps: HostArray


def csr(rows: Any) -> Any:
    """A sparse chunk of any format, as backends take it."""
    from scipy.sparse import csr_array

    (rows := csr_array(rows)).check_format()
    if not rows.has_canonical_format:
        (rows := rows.copy()).sum_duplicates()
    return rows


class Shard:
    def __init__(
        self, rows: Array, first: int, metric: Metric, n_threads: int | None, room: float = 0
    ) -> None:
        """A batch's state is kept if it takes at most ``room`` bytes."""
        self.rows = csr(rows) if is_sparse(rows) else rows
        self.first = first
        self._settings = metric, n_threads, room
        self._state: State | None = None
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, (self.rows, self.first, *self._settings)

    def __sizeof__(self) -> int:
        """Beyond the rows: about what the backend's compact copy and the bounds take."""
        return int((self.rows.data if is_sparse(self.rows) else self.rows).nbytes) // 2

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._state = None
        if "_loaded" in vars(self):
            vars(self).pop("_loaded").close()

    __del__ = __exit__

    def call(self, call: Any, beside: Any) -> Any:
        with self._lock, on_device_of(self.rows), ExitStack() as self._entries:
            self._entered = False
            return call(self, beside)

    @cached_property
    def _loaded(self) -> Data:
        metric, n_threads, _ = self._settings
        return resolve("auto", self.rows).load(self.rows, metric=metric, n_threads=n_threads)

    @property
    def data(self) -> Data:
        """Loaded on first use, and entered until the end of the `call`."""
        if not self._entered:
            self._entries.enter_context(self._loaded.entered())
            self._entered = True
        return self._loaded

    @contextmanager
    def resumed(self, past: BatchHistory, weights: HostArray | None) -> Iterator[State]:
        """The batch as ``past`` describes it. If the block fails, the state is forgotten."""
        data = self.data
        state = self._state
        self._state = None
        steps = np.array([history.steps for history in past.histories])
        if state is None or state.batch != past.batch or (state.steps[past.active] > steps).any():
            del state  # before another is made
            placed_weights = None if weights is None else data.asarray(weights)
            runs = past.start(self, past.n_runs, past.k, placed_weights)
            state = State(
                batch=past.batch,
                runs=runs,
                weights=placed_weights,
                steps=np.zeros(past.n_runs, np.int64),
            )
        behind = np.flatnonzero(state.steps[past.active] < steps)
        if known := {a: c for a in behind if (c := past.histories[a].centers) is not None}:
            state.runs.assign(data.pack(np.stack([*known.values()])), past.active[[*known]])
        for a in behind:
            if (history := past.histories[a]).rows.size:
                state.runs.move(past.active[a : a + 1], history.rows[None], history.clusters[None])
        state.steps[past.active] = steps
        yield state
        if past.n_runs * data.run_bytes(past.k) <= self._settings[2]:
            self._state = state
