"""What a wide table remembers. Restarts and resamples meet the same centres again and again."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kstable_cpu._common.arrays import aligned_empty
from kstable_cpu._kmodes.columns import Columns
from kstable_cpu._kmodes.kernels.votes import Ballot
from kstable_cpu._kmodes.table import ModeTable
from kstable_cpu._plan import Strategy
from kstable_cpu._toolchain.signatures import Buffer

_BYTES = 64 * 2**20  # for each of the two kinds of entry
_HASHED_WORDS = 128

Entry = TypeVar("Entry")


class Center(NamedTuple):
    """Neither array is ever changed, so runs share them."""

    packed: Buffer
    distances: Buffer  # (n,)


class _Contents:
    """A centre as a key. All its words are compared, but hashing them all would take too long."""

    __slots__ = ("_bytes", "_hash")

    def __init__(self, center: Buffer) -> None:
        self._bytes = center.tobytes()
        self._hash = hash(center[:: 1 + center.size // _HASHED_WORDS].tobytes())

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Contents) and self._bytes == other._bytes


class Memory:
    def __init__(self, table: ModeTable, strategy: Strategy) -> None:
        self._table = table
        center_bytes = 8 * table.planes * table.words
        self._by_contents = _Recent[Buffer](_BYTES // (center_bytes + 8 * table.n))
        self._by_voters = _Recent[Center](_BYTES // (center_bytes + 16 * table.n))
        self._by_columns = strategy.by_columns and table.metric.planes_add_up
        self._until_columns = strategy.centers_before_columns

    def distances(self, centers: Buffer) -> Buffer:
        """(..., n), from packed ``centers`` (..., size) to every row."""
        each = centers.reshape(-1, centers.shape[-1])
        found = self._by_contents.get(
            [_Contents(center) for center in each],
            lambda new: [row.copy() for row in self._measure(each[new])],
        )
        return np.reshape(found, (*centers.shape[:-1], self._table.n))

    def elected(self, voters: Buffer) -> list[Center]:
        """The centre of each cluster. ``voters`` (m, n) has the weights of the rows in it."""
        keys = [weights.tobytes() for weights in voters]
        return self._by_voters.get(keys, lambda new: self._elect(voters[new]))

    def _elect(self, voters: Buffer) -> list[Center]:
        """To the kernel, each cluster is the only one of a run."""
        table = self._table
        count = len(voters)
        ballot = Ballot(
            labels=np.zeros(voters.shape, np.int32),
            weights=voters,
            clusters=np.column_stack([np.arange(count), np.zeros(count, np.int64)]),
            whole=table.whole_center().reshape(table.planes, table.words),
            centers=aligned_empty((count, 1, table.planes, table.words), np.int64),
            sizes=np.empty((count, 1)),
        )
        table.elect(ballot)
        centers = ballot.centers.reshape(count, -1)
        each = zip(centers, self._measure(centers), strict=True)
        return [Center(packed.copy(), distances.copy()) for packed, distances in each]

    def _measure(self, centers: Buffer) -> Buffer:
        self._until_columns -= len(centers)
        # A lone centre may be the whole table's, or the start for it, which the columns need.
        if self._by_columns and self._until_columns < 0 and len(centers) > 1:
            return self._columns.distances(centers)
        return self._table.to_every_row(centers)

    @cached_property
    def _columns(self) -> Columns:
        center = self._table.whole_center()
        return Columns(self._table, center, self._table.to_every_row(center[None])[0])


class _Recent(Generic[Entry]):
    """So many entries by their keys. Those that were used longest ago are forgotten."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._known: OrderedDict[Hashable, Entry] = OrderedDict()

    def get(
        self, keys: Sequence[Hashable], make: Callable[[list[int]], list[Entry]]
    ) -> list[Entry]:
        """The entry of each key. ``make`` gives those of the keys at some places."""
        known = self._known
        if new := {key: place for place, key in enumerate(keys) if key not in known}:
            known.update(zip(new, make([*new.values()]), strict=True))
        found = [known[key] for key in keys]
        for key in keys:
            known.move_to_end(key)
        while len(known) > self._most:
            known.popitem(last=False)
        return found
