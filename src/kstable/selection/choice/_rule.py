"""What a rule for choosing k is given, and what it answers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from kstable.backend import HostArray
from kstable.cluster._provenance import Provenance
from kstable.engine._engine import Engine
from kstable.selection.stability._resampling import Design
from kstable.selection.stability._result import Stability


class Search(NamedTuple):
    engine: Engine
    ks: list[int]
    growing: bool
    """Whether larger k may be tried too."""
    design: Design
    provenance: Provenance


class Verdict(NamedTuple):
    k: int
    p_value: float
    fits: dict[int, Stability]
    """At each k that was tried, in order, and at 1 if that is the answer."""
    columns: dict[str, HostArray]
    """Figures for each k above 1. The highest ``score`` wins."""
    levels: tuple[int, ...] = ()
    weak_borders: tuple[tuple[int, int], ...] = ()
    outliers: Sequence[int] = ()
    remarks: tuple[str, ...] = ()
    raced: bool = False


class Rule(NamedTuple):
    design: Callable[[int, int], Design]
    """From n and the largest k."""
    judge: Callable[[Search], Verdict]
    grows: bool
