"""Which figures a report has, and their captions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kstable import plot
from kstable.app.jobs._explaining import Explanation
from kstable.app.jobs._results import fits
from kstable.app.report._sheet import WIDE, Sheet
from kstable.inputs._conversion import with_names
from kstable.plot import _clusters, _explanation
from kstable.plot._sample import column_names
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoMap
from kstable.selection.stability._result import Stability

_PLAIN = 0.09, 0.11, 0.98, 0.93
_CAPTIONS = {
    "evidence": "The k with the highest score is chosen. Dotted lines are the limits for a stable "
    "cluster and for a p-value. The k axis is shortened where no k was tried.",
    "agreement": "Each box spans the middle half of the pairs, and its whiskers all of them. "
    "A k is convincing where the blue box is near 1 and well above the grey one.",
    "seco-map": "Each point is one run. Further right is a tighter clustering, and higher is one "
    "that the other runs agree with.",
    "tree": "Each column is the clustering at one k, and heights are numbers of rows. A cluster "
    "that passes on whole from k to k is a robust one.",
    "levels": "The levels that are worth a look. Each box is a cluster, with its number, and its "
    "height is its share of the rows. Pick a level under “Show k” to see its markers.",
    "markers": "Each column of the picture is a row of the table, and each line a marker. Red is "
    "above the marker's mean, and blue below.",
    "centers": "Where the centres differ most, in the columns that were clustered.",
    "consensus": "Firm clusters are dark squares on white. PAC is the share of pairs in between.",
    "silhouette": "A row below 0 is nearer to another cluster than to its own.",
    "stability": "The overlap of each cluster with its best match in fits to resampled rows.",
}


class Drawn(NamedTuple):
    name: str
    svg: str
    caption: str
    wide: bool


def _drawn(sheet: Sheet, draw: Callable[..., object]) -> Drawn:
    return Drawn(
        name=sheet.name,
        svg=sheet.svg(draw),
        caption=_CAPTIONS[sheet.name],
        wide=sheet.size[0] == WIDE[0],
    )


def overview(result: Any) -> list[Drawn]:
    """The figures that span all k."""
    figures: list[tuple[str, Any, Any]] = []
    if isinstance(result, Choice):
        figures.append(("evidence", plot.evidence, (0.06, 0.09, 0.99, 0.87, 0.36, 0.45)))
    if isinstance(result, Stability):
        figures.append(("agreement", plot.agreement, (0.07, 0.16, 0.99, 0.94)))
    if isinstance(result, SecoMap):
        figures.append(("seco-map", plot.seco_map, (0.08, 0.1, 0.99, 0.94)))
    if len(fits(result)) > 1:
        figures.append(("tree", plot.tree, (0.01, 0.1, 0.99, 0.94)))
    return [_drawn(Sheet(name, WIDE, box), partial(draw, result)) for name, draw, box in figures]


def of_levels(result: Any) -> list[Drawn]:
    if not isinstance(result, Choice) or len(result.levels) < 2:
        return []
    levels = replace(result, _fits={k: result.at(k) for k in result.levels})
    sheet = Sheet("levels", (WIDE[0], 3.8), (0.01, 0.13, 0.99, 0.92))
    return [_drawn(sheet, partial(plot.tree, levels, min_share=0.02))]


class OfOneK:
    """The figures that change with k. The dear ones are drawn for the ``levels`` alone."""

    def __init__(self, about: Explanation) -> None:
        self._about = about
        self._moments = _clusters.moments(about.fit, about.data)
        self.levels = {about.k, *getattr(about.result, "levels", ())}
        self._names = with_names(about.data).column_names or column_names(about.fit)
        self._centers = Sheet("centers", box=_under(self._names))
        self._bars = Sheet("stability", (WIDE[0], 3), (0.07, 0.17, 0.99, 0.9))

    def of_columns(self, k: int) -> list[Drawn]:
        about = self._about
        if k in self.levels and (found := about.markers(k)) and (tests := about.associations(k)):
            known = {name: about.known[name] for name in tests.table["annotation"][:3]}
            lines = min(60, 5 * k, found._features.columns.size)
            height = float(np.clip(1.6 + 0.15 * lines, 5.4 if known else 3.2, 8.5))
            sheet = Sheet(
                "markers", (WIDE[0], height), (0.19, 0.5 / height, 0.8, 1 - 0.35 / height)
            )
            return [_drawn(sheet, partial(_explanation.marker_map, found, known, 5))]
        titled = replace(about.fits[k], _column_names=self._names)
        draw = partial(_clusters.heat_map, titled, self._moments, True, 30)
        return [_drawn(self._centers, draw)] if k > 1 else []

    def of_rows(self, k: int) -> list[Drawn]:
        fit = self._about.fits[k]
        figures = []
        resampled = k > 1 and isinstance(fit, Stability)
        if k in self.levels and (found := self._about.silhouette(k)):
            figures.append(_drawn(Sheet("silhouette", box=_PLAIN), partial(plot.silhouette, found)))
        if k in self.levels and resampled and fit._resampled:
            figures.append(_drawn(Sheet("consensus", box=_PLAIN), partial(plot.consensus, fit)))
        return (
            [*figures, _drawn(self._bars, partial(plot.stability, fit))] if resampled else figures
        )


def _under(names: Sequence[str]) -> tuple[float, ...]:
    """Margins that leave room for the columns' names."""
    longest = min(max(map(len, names)), 20)
    return 0.08, 0.04 + 0.0175 * longest, 0.99, 0.93
