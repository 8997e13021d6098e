"""Drawing many figures quickly, as small SVG whose text is text."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kstable._quiet import ignoring_warnings

NORMAL = (6.8, 4.6)
WIDE = (10.4, 5.4)
_SETTINGS = {
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "path.simplify": False,
}
_MOST_BYTES = 250_000  # beyond which a figure's shapes become an image


class Sheet:
    """A figure that is drawn on again for each k, because axes and ticks are slow to make."""

    def __init__(self, name: str, size: tuple[float, float] = NORMAL, box: Any = None) -> None:
        """Fixed margins, as ``box``, take half the time of fitted ones."""
        self.name = name
        self.size = size
        self._box = box
        self._target: Any = None

    def svg(self, draw: Callable[..., object]) -> str:
        settings: Any = ["default", {**_SETTINGS, "svg.hashsalt": self.name}]
        # The browser has more fonts. The lock also guards matplotlib's settings, which are global.
        with ignoring_warnings("Glyph|Matplotlib currently"), style.context(settings):
            self._target = self._new() if self._target is None else _wiped(self._target)
            figure = self._target.get_figure(root=True)
            draw(**{"fig" if figure is self._target else "ax": self._target})
            for ax in figure.axes:
                _dots_as_strokes(ax)
            if len(text := _text(figure)) > _MOST_BYTES:
                for ax in figure.axes:
                    ax.set_rasterization_zorder(2.4)
                text = _text(figure)
        return text

    def _new(self) -> Figure | Axes:
        figure = Figure(self.size, layout=None if self._box else "constrained")
        if self._box:
            figure.subplots_adjust(*self._box)
        if self.name == "evidence":
            return figure
        ax = figure.add_subplot()
        if self._box:  # finding the labels' places would lay out every tick once more
            middle = (self._box[1] + self._box[3]) / 2
            ax.yaxis.set_label_coords(0.22 / self.size[0], middle, figure.transFigure)
            if self.name != "agreement":
                middle = (self._box[0] + self._box[2]) / 2
                ax.xaxis.set_label_coords(middle, 0.2 / self.size[1], figure.transFigure)
        return ax


def _wiped(ax: Axes) -> Axes:
    for collection in ax.collections:
        if collection.colorbar:
            collection.colorbar.remove()
    for drawn in [*ax.lines, *ax.collections, *ax.patches, *ax.texts]:
        drawn.remove()
    ax.set_rasterization_zorder(None)
    ax.relim()
    ax.autoscale()
    return ax


def _dots_as_strokes(ax: Axes) -> None:
    """One path of very short round strokes looks like its dots, and is written far sooner."""
    for line in ax.lines:
        if line.get_marker() == "o" and line.get_markeredgewidth() == 0:
            steps = np.array([[0, 0], [np.ptp(ax.get_xlim()) / 10_000, 0], [np.nan, np.nan]])
            ends = (np.asarray(line.get_xydata())[:, None] + steps).reshape(-1, 2)
            line.set(data=ends.T, marker="", ls="-", lw=line.get_markersize(), snap=False)
            line.set_solid_capstyle("round")


def _text(figure: Figure) -> str:
    out = io.StringIO()
    unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(out, format="svg", dpi=150, metadata=unsigned)
    text = out.getvalue()
    text = re.sub(r' id="[\w.]+_\d+"', "", text[text.index("<svg") :])
    text = re.sub(r'(<use [^>]* x="-?\d+\.\d)\d*(" y="-?\d+\.\d)\d*', r"\1\2", text)
    text = re.sub(r' d="[^"<>]*"', lambda path: re.sub(r"(?<=\.\d\d)\d+", "", path[0]), text)
    return re.sub(r"\n +<", "\n<", text)
