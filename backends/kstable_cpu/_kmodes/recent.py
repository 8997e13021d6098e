"""What a wide table remembers of its recent centres."""

from collections import OrderedDict
from collections.abc import Callable, Sequence

from kstable_cpu._toolchain.signatures import Buffer

_BYTES = 64 * 2**20


class Recent:
    """Arrays of one size, by keys of one size. Those that were used longest ago are forgotten."""

    def __init__(self) -> None:
        self._known: OrderedDict[bytes, Buffer] = OrderedDict()

    def get(self, keys: Sequence[bytes], make: Callable[[list[int]], Buffer]) -> list[Buffer]:
        """The array of each key. ``make`` gives those of the keys at some places."""
        known = self._known
        if new := {key: place for place, key in enumerate(keys) if key not in known}:
            known.update(zip(new, (row.copy() for row in make([*new.values()])), strict=True))
        found = [known[key] for key in keys]
        for key in keys:
            known.move_to_end(key)
        while len(known) * (len(keys[0]) + found[0].nbytes) > _BYTES:
            known.popitem(last=False)
        return found
