"""Which figures a report has, and their captions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from kstable import plot
from kstable.app.jobs._results import fits
from kstable.app.report._sheet import WIDE, Sheet
from kstable.cluster._result import Clustering
from kstable.inputs._conversion import with_names
from kstable.plot import _clusters, _scatter
from kstable.plot._sample import column_names
from kstable.selection._choice import Choice
from kstable.selection._seco_result import SecoMap
from kstable.selection._stability import Stability

_POINTS, _BARE = (0.11, 0.11, 0.98, 0.93), (0.02, 0.02, 0.98, 0.93)

_CAPTIONS = {
    "evidence": "The k with the highest score is chosen. Dotted lines are the limits for a stable "
    "cluster and for a p-value.",
    "agreement": "Each box spans the middle half of the pairs, and its whiskers all of them. "
    "A k is convincing where the blue box is near 1 and well above the grey one.",
    "seco-map": "Each point is one run. Further right is a tighter clustering, and higher is one "
    "that the other runs agree with.",
    "tree": "Each column is the clustering at one k, and heights are numbers of rows. A cluster "
    "that passes on whole from k to k is a robust one.",
    "pca": "The two directions in which the rows vary most. Clusters that overlap here may be "
    "apart in other directions.",
    "sammon": "The rows, placed so that their distances are kept as well as a plane allows. Stress "
    "is 0 where all are kept. The axes have no meaning.",
    "centers": "What sets each cluster apart.",
    "sammon-centers": "Clusters that are drawn close together have similar centres.",
    "stability": "The overlap of each cluster with its best match in fits to resampled rows.",
}


class Drawn(NamedTuple):
    name: str
    svg: str
    caption: str
    wide: bool


def _drawn(sheet: Sheet, draw: Callable[..., object]) -> Drawn:
    return Drawn(sheet.name, sheet.svg(draw), _CAPTIONS[sheet.name], sheet.size[0] == WIDE[0])


def overview(result: Any) -> list[Drawn]:
    """The figures that span all k."""
    figures: list[tuple[str, Any, Any]] = []
    if isinstance(result, Choice):
        figures.append(("evidence", plot.evidence, (0.06, 0.09, 0.99, 0.87, 0.24, 0.45)))
    if isinstance(result, Stability):
        figures.append(("agreement", plot.agreement, (0.07, 0.16, 0.99, 0.94)))
    if isinstance(result, SecoMap):
        figures.append(("seco-map", plot.seco_map, (0.08, 0.1, 0.99, 0.94)))
    if len(fits(result)) > 1:
        figures.append(("tree", plot.tree, (0.01, 0.1, 0.99, 0.94)))
    return [_drawn(Sheet(name, WIDE, box), partial(draw, result)) for name, draw, box in figures]


def of_one_k(main: Clustering, data: Any) -> Callable[[Clustering], list[Drawn]]:
    """The rows are laid out once, so that they stay in place when k changes."""
    views, units = [], _clusters.spreads(main, data)
    if data is not None:
        views = [
            (Sheet("pca", box=_POINTS), _scatter.principal_view(main, data, 2200)),
            (Sheet("sammon", box=_BARE), _scatter.sammon_view(main, data, 500)),
        ]
    names = with_names(data).column_names or column_names(main)
    centers, discs = Sheet("centers", box=_under(names)), Sheet("sammon-centers", box=_BARE)
    bars = Sheet("stability", (WIDE[0], 3), (0.07, 0.17, 0.99, 0.9))

    def figures(fit: Clustering) -> list[Drawn]:
        drawn = [_drawn(sheet, partial(_scatter.draw, view, fit)) for sheet, view in views]
        if len(fit._exact_centers) > 1:
            titled = replace(fit, _column_names=names)
            drawn.append(_drawn(centers, partial(_clusters.heat_map, titled, units, True, 30)))
            drawn.append(_drawn(discs, partial(plot.sammon_centers, fit)))
            if isinstance(fit, Stability):
                drawn.append(_drawn(bars, partial(plot.stability, fit)))
        return drawn

    return figures


def _under(names: Sequence[str]) -> tuple[float, ...]:
    """Margins that leave room for the columns' names."""
    longest = min(max(map(len, names)), 20)
    return 0.08, 0.04 + 0.0175 * longest, 0.99, 0.93
