"""Whole runs, for a backend that can make them with no Python between their steps."""

from typing import NamedTuple

from kstable.backend._arrays import Array, HostArray


class WholeRuns(NamedTuple):
    """B runs at one k: the seeds, Lloyd's iterations, Hartigan's moves and the inertia.

    The core's loop over the other steps is the definition.
    """

    k: int
    weights: HostArray | None
    """(G, n), or None for all ones."""
    owners: HostArray
    """(B,): each run's row of ``weights``."""
    max_iter: int
    tol: float
    hartigan: bool
    centers: Array = None
    """(B, k, d): the starts, unless k-means++ is to find them."""
    first: HostArray | None = None
    uniforms: HostArray | None = None
    """(B, k - 1, T): what `Seeding.extend` is given for each seed after the ``first`` (B,)."""
    from_rows: bool = True
    """Whether the starts are known to be rows of the table."""


class Ending(NamedTuple):
    """Where each of those runs ended, with every cluster filled.

    A backend may hand a run back, as when a cluster falls empty: its ``n_iter`` is then 0, and its
    ``centers`` are its start.
    """

    centers: Array
    inertia: HostArray
    n_iter: HostArray
    converged: HostArray
    labels: Array = None
    """(B, n), or None to leave them to `Data.nearest`."""
