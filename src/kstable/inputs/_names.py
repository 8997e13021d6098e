"""Choosing columns by name, by range or by pattern."""

import re
from collections.abc import Mapping, Sequence


def matching(titles: Sequence[str], wanted: Sequence[str]) -> Mapping[str, Sequence[int]]:
    """The places that each stands for: a name, a range such as LB..Tendency, or a pattern with *.

    Those that match nothing are left out.
    """
    known = {name: c for c, name in enumerate(titles)} if wanted else {}
    found: dict[str, Sequence[int]] = {}
    for name in wanted:
        first, _, last = name.partition("..")
        if name in known:
            repeated = len(known) < len(titles)
            found[name] = (
                [c for c, title in enumerate(titles) if title == name]
                if repeated
                else [known[name]]
            )
        elif first in known and last in known:
            found[name] = range(known[first], known[last] + 1)
        elif "*" in name or "?" in name:  # brackets are common in names, so they are literal
            pattern = re.escape(re.sub(r"\*+", "*", name)).replace(r"\*", ".*").replace(r"\?", ".")
            if places := [c for c, title in enumerate(titles) if re.fullmatch(pattern, title)]:
                found[name] = places
    return found


def as_names(names: str | Sequence[object] | None) -> list[str]:
    return [names] if isinstance(names, str) else [*map(str, () if names is None else names)]


def shortened(name: str, most: int) -> str:
    """With its middle cut out. Paths and lineages tell most at their end, so more of that stays."""
    if len(name) <= most:
        return name
    start = most // 4
    return f"{name[:start]}…{name[start + 1 - most :]}"
