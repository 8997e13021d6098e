"""Checks of arguments, each with an error that names the cause."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np


class Default(int):
    """A default that can be told from the same number when the caller gives it."""


def positive_integer(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def non_negative(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)


def one_of(value: Any, name: str, options: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}")
    return value


def share(value: Any, name: str) -> float:
    if not 0 < non_negative(value, name) <= 1:
        raise ValueError(f"{name} must be above 0 and at most 1, not {value}")
    return float(value)


def cluster_count(k: Any, n: int) -> int:
    if positive_integer(k, "k") > n:
        raise ValueError(f"k = {k} is more than the {n} rows of X")
    return int(k)


def cluster_counts(ks: Any, n: int) -> list[int]:
    """One k or several, in ascending order."""
    counts = sorted({cluster_count(k, n) for k in (ks if np.iterable(ks) else [ks])})
    if not counts:
        raise ValueError(f"there is no k to try in {ks!r}")
    return counts
