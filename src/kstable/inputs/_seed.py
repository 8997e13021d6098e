"""``rng`` as a tree of random streams."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True)
class Seed:
    """A tree of independent random streams. A stream depends on its path, and on nothing else."""

    entropy: int
    path: tuple[int, ...] = ()
    number: int | None = None
    """The ``rng`` that gives this tree again, unless it came from a generator."""

    @classmethod
    def of(cls, rng: Any) -> "Seed":
        rng = secrets.randbits(53) if rng is None else rng
        try:
            source = rng if isinstance(rng, np.random.RandomState) else np.random.default_rng(rng)
        except (TypeError, ValueError) as error:
            raise type(error)(
                f"rng must be None, a non-negative integer or a NumPy Generator, not {rng!r}"
            ) from None
        number = int(rng) if isinstance(rng, Integral) else None
        return cls(int.from_bytes(source.bytes(16), "little"), number=number)

    def branch(self, *steps: int) -> "Seed":
        return Seed(self.entropy, (*self.path, *steps))

    def __call__(self, run: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.entropy, spawn_key=(*self.path, run))
        return np.random.Generator(np.random.PCG64(sequence))


SeedLike: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)
"""What ``rng=`` may be."""
