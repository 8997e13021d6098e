"""Writing a report on 2,126 rows, against the analysis that it reports."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import kstable as ks

from . import race, tables
from .race import Entrant, Race


def _race(analysis: Callable[..., Any], counts: range) -> Race:
    def entrants() -> list[Entrant]:
        analyse = partial(analysis, tables.cardiotocography()[0], counts, rng=0, progress=False)
        result = analyse()

        def write() -> None:
            with TemporaryDirectory() as folder:
                ks.report(result, Path(folder, "report.html"))

        return [Entrant("kstable", write), Entrant("its analysis", analyse)]

    return Race(1, entrants)


RACES = {
    "report on choose_k, cardiotocography": _race(ks.choose_k, range(2, 11)),
    "report on SeCo, cardiotocography": _race(ks.seco, range(2, 16)),
}


class Reporting(race.Suite):
    races = RACES
    params = (list(RACES),)
