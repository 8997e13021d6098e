"""From a table whose rows are the samples to the options that suit it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from kstable.backend import Metric
from kstable.inputs import _vocabulary
from kstable.inputs._table import Table, listed
from kstable.preparation import _cautions
from kstable.preparation.recognition._kinds import DIFFERENT_UNITS, KINDS, MIXED, Kind
from kstable.preparation.recognition._signs import MANY_CELLS, OUTCOME, WIDE, Seen, Sign


class Guess(NamedTuple):
    kind: str
    because: str
    options: dict[str, Any]
    """By the names of `prepare`'s parameters. None of them is one that the caller has given."""
    aside: str
    """A sentence on the columns that ``drop`` leaves out, or nothing."""
    rival: "Guess | None" = None
    """What else it could be, where the evidence is unclear."""

    @property
    def sentence(self) -> str:
        return f"Took the values for {self.kind}: {self.because}.{self.aside}"


def guessed(table: Table, given: Mapping[str, Any], taken: Sequence[str] = ()) -> Guess:
    """``given`` are the caller's options, and ``taken`` the columns that have another use."""
    suspects = _suspects(table, taken) if "columns" not in given else {}
    if kept := [c for c, title in enumerate(table._titles()) if title not in {*suspects, *taken}]:
        table = table._with_columns(kept)
    else:
        suspects = {}
    plain = table._rows_are is None and "columns" not in given
    seen = Seen(table, [title for title in table.annotations if plain and title not in taken])
    found = ((kind, sign) for kind in KINDS if (sign := kind.sign(seen)))
    kind, sign = next(found)
    guess = _of_kind(kind, sign, seen, suspects, given)
    rivals = (_of_kind(*other, seen, suspects, given) for other in _rivals(sign, found, seen))
    return guess._replace(rival=next((g for g in rivals if g.options != guess.options), None))


def _rivals(
    sign: Sign, others: Iterator[tuple[Kind, Sign]], seen: Seen
) -> Iterator[tuple[Kind, Sign]]:
    if not sign.sure:
        yield from others
        yield DIFFERENT_UNITS, sign
    if not seen.table.metric and seen.d < WIDE and 2 * len(seen.categories) >= seen.d:
        yield MIXED, sign


def _suspects(table: Table, taken: Sequence[str]) -> dict[str, str]:
    """Columns of numbers that measure nothing, and what each looks like."""
    if table.metric or table._rows_are or not table.column_names:
        return {}
    found = _cautions.counting_columns(table)
    titles = (title for title in table.column_names if len(title) < 20)
    found |= {
        title: "known classes" for title in titles if OUTCOME.fullmatch(_vocabulary.words(title))
    }
    return {title: kind for title, kind in found.items() if title not in taken}


def _of_kind(
    kind: Kind, sign: Sign, seen: Seen, suspects: Mapping[str, str], given: Mapping[str, Any]
) -> Guess:
    options = dict(kind.options)
    if kind.with_gaps and seen.has_gaps:
        options |= kind.with_gaps
    if seen.n >= MANY_CELLS and (seen.of_cells or seen.n >= 10 * MANY_CELLS):
        options |= kind.of_many_cells
    if options.get("top_variance", 0) >= seen.d:
        del options["top_variance"]
    if options.get("preset") == "proteomics" and seen.profile.zero_share > 0:
        options["floor"] = seen.profile.least  # 0 stands for too little to be seen
    options = _yielding(options, given)
    aside = dict(suspects)
    if options.get("metric", given.get("metric")) == "mixed":
        unfit = (title for title in seen.text if title not in seen.categories)
        aside |= {title: _why_unfit(title, seen.table.annotations[title]) for title in unfit}
    if not aside:
        return Guess(kind=kind.name, because=sign.because, options=options, aside="")
    said = listed([f"{title} ({like})" for title, like in aside.items()], 8)
    return Guess(
        kind=kind.name,
        because=sign.because,
        options=options | {"drop": list(aside)},
        aside=f" Set aside: {said}.",
    )


def _why_unfit(title: str, cells: Sequence[str]) -> str:
    if len({*cells}) == 1:
        return "constant"
    return "known classes" if OUTCOME.fullmatch(_vocabulary.words(title)) else "free text"


def _yielding(options: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Without what the caller has settled, and what would clash with that."""
    if "preset" in given or ("metric" in given and Metric(given["metric"]).categorical):
        return {}
    settled = {*given}
    if given.get("log2") or given.get("log1p"):
        settled |= {"log2", "log1p"}
    return {name: value for name, value in options.items() if name not in settled}
