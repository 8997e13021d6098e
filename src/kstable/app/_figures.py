"""The figures of a report, as SVG whose text is text."""

import io
import re
import threading
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure

from kstable import plot
from kstable.app._results import fits
from kstable.cluster._result import Clustering
from kstable.plot import _clusters, _scatter
from kstable.selection._choice import Choice
from kstable.selection._seco_result import SecoMap
from kstable.selection._stability import Stability

_ONE_AT_A_TIME = threading.Lock()  # matplotlib's settings are global while a figure is drawn
_SETTINGS = {"svg.fonttype": "none", "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"]}
_MOST_BYTES = 250_000  # beyond which a figure's shapes become an image
_NORMAL, _WIDE = (6.8, 4.6), (10.4, 5.4)
_POINTS = 0.09, 0.11, 0.98, 0.93  # fixed margins, which take half the time of fitted ones
_BARE = 0.02, 0.02, 0.98, 0.93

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


def svg(
    draw: Callable[[Figure], object],
    name: str,
    size: tuple[float, float] = _NORMAL,
    box: tuple[float, ...] | None = None,
) -> str:
    settings: Any = ["default", {**_SETTINGS, "svg.hashsalt": name}]
    with _ONE_AT_A_TIME, style.context(settings), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph|Matplotlib currently"
        )  # the browser has more fonts
        figure = Figure(size, layout=None if box else "constrained")
        if box:
            figure.subplots_adjust(*box)
        draw(figure)
        if len(text := _text(figure)) > _MOST_BYTES:
            for ax in figure.axes:
                ax.set_rasterization_zorder(2.4)
            text = _text(figure)
    return text


def _text(figure: Figure) -> str:
    out, unsigned = io.StringIO(), dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(out, format="svg", dpi=150, metadata=unsigned)
    text = out.getvalue()
    text = re.sub(r' id="[\w.]+_\d+"', "", text[text.index("<svg") :])
    text = re.sub(r'(<use [^>]* x="-?\d+\.\d)\d*(" y="-?\d+\.\d)\d*', r"\1\2", text)
    return re.sub(r"\n +<", "\n<", text)


def _drawn(name: str, draw: Any, size: tuple[float, float] = _NORMAL, box: Any = None) -> Drawn:
    key = "fig" if name == "evidence" else "ax"
    text = svg(lambda figure: draw(**{key: figure}), name, size, box)
    return Drawn(name, text, _CAPTIONS[name], size[0] == _WIDE[0])


def overview(result: Any) -> list[Drawn]:
    """The figures that span all k."""
    drawn = []
    if isinstance(result, Choice):
        drawn.append(_drawn("evidence", partial(plot.evidence, result), _WIDE))
    if isinstance(result, Stability):
        drawn.append(_drawn("agreement", partial(plot.agreement, result), _WIDE))
    if isinstance(result, SecoMap):
        drawn.append(_drawn("seco-map", partial(plot.seco_map, result), _WIDE))
    if len(fits(result)) > 1:
        drawn.append(_drawn("tree", partial(plot.tree, result), _WIDE, (0.01, 0.1, 0.99, 0.94)))
    return drawn


def of_one_k(main: Clustering, data: Any) -> Callable[[Clustering], list[Drawn]]:
    """The rows are laid out once, so that they stay in place when k changes."""
    views, units = {}, _clusters.spreads(main, data)
    if data is not None:
        views["pca"] = _scatter.principal_view(main, data, 2200), _POINTS
        views["sammon"] = _scatter.sammon_view(main, data, 500), _BARE

    def figures(fit: Clustering) -> list[Drawn]:
        drawn = [
            _drawn(name, partial(_scatter.draw, view, fit), box=box)
            for name, (view, box) in views.items()
        ]
        if len(fit._exact_centers) > 1:
            heat_map = partial(_clusters.heat_map, fit, units, True, 30)
            drawn.append(_drawn("centers", heat_map, box=_under_names(fit)))
            drawn.append(_drawn("sammon-centers", partial(plot.sammon_centers, fit), box=_BARE))
            if isinstance(fit, Stability):
                bars = partial(plot.stability, fit)
                drawn.append(_drawn("stability", bars, (10.4, 3), (0.07, 0.17, 0.99, 0.9)))
        return drawn

    return figures


def _under_names(fit: Clustering) -> tuple[float, ...]:
    """Margins that leave room for the columns' names."""
    longest = min(max(map(len, fit._column_names or ["column 100000"])), 20)
    return 0.08, 0.04 + 0.0175 * longest, 0.99, 0.93
