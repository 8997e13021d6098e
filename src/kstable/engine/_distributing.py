"""Sharing work among the workers of an executor."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from kstable.engine._engine import Engine
from kstable.engine._progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def spread(
    engine: Engine, function: Callable[[Engine, Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    """``function(engine, item)`` for each item in turn: here, or on the workers."""
    if engine.workers is None:
        yield from (function(engine, item) for item in items)
        return
    for found, n_runs in engine.workers.map(partial(_with_count, function), items):
        engine.progress.finish(n_runs)
        engine.progress.show("on the workers")
        yield found


def _with_count(
    function: Callable[[Engine, Item], Result], engine: Engine, item: Item
) -> tuple[Result, int]:
    """On a worker: the result, and how many runs it took."""
    progress = Progress.silent()
    with engine.data.entered():
        return function(replace(engine, progress=progress), item), progress.finished
