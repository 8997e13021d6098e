"""What the figures share: colours, markers, names and axes."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import EngFormatter, FixedLocator

from kstable.cluster._result import Clustering
from kstable.inputs._names import shortened

Kind = TypeVar("Kind")

# Petroff's ten colours (2021) stay apart under the common kinds of colour blindness. They come
# back darker and then lighter, with other markers; figures also write each cluster's number.
_HUES = "3f90da ffa90e bd1f01 94a4a2 832db6 a96b59 e76300 b9ac70 717581 92dadd"
_SHADES = (1.0, 0.0), (0.55, 0.0), (0.55, 0.45)
PALETTE = [
    to_hex(tuple(np.array(to_rgb(f"#{hue}")) * gain + lift))
    for gain, lift in _SHADES
    for hue in _HUES.split()
]
# For annotations, which must not be taken for clusters.
LEVEL_PALETTE = [
    to_hex(colormaps["tab20"](place)) for place in (*range(18, -1, -2), *range(19, 0, -2))
]
_MARKERS = "os^Dv<p"
OWN = PALETTE[0]
CHANCE = PALETTE[3]
INK = "#222222"
INDEX_NAMES = {"mca": "MCA", "cramers_v": "Cramér's V", "ari": "ARI"}


def lineage(fit: Clustering) -> Sequence[int]:
    return fit._lineage or range(len(fit._exact_centers))


def colors(fit: Clustering) -> list[str]:
    return [PALETTE[line % len(PALETTE)] for line in lineage(fit)]


def marker(line: int) -> str:
    return _MARKERS[line // 10 % len(_MARKERS)]


def ink_on(color: Any) -> str:
    return "black" if np.dot(to_rgb(color), (0.299, 0.587, 0.114)) > 0.52 else "white"


def short(name: object, most: int = 24) -> str:
    """A name fit for a label. Draw it with ``parse_math=False``."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    return shortened(text, most)


def percent(share: float) -> str:
    """In whole numbers, unless that would read as 0."""
    return f"{share:.0%}" if share >= 0.0095 or share < 1e-9 else f"{100 * share:.1g}%"


def expect(result: Any, kind: type[Kind], source: str) -> Kind:
    if not isinstance(result, kind):
        raise TypeError(f"this figure needs the result of {source}, not {type(result).__name__}")
    return result


def figure(fig: Any, size: tuple[float, float]) -> Any:
    if fig is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=size, layout="constrained")
    if not isinstance(fig, FigureBase):
        raise TypeError(f"fig must be a matplotlib figure, not {type(fig).__name__}")
    return fig


def axes(ax: Axes | None, size: tuple[float, float] = (6.8, 4.6)) -> Axes:
    if ax is None or isinstance(ax, Figure):
        ax = figure(ax, size).add_subplot()
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def title(ax: Axes, text: str, size: str = "medium") -> None:
    ax.set_title(text, loc="left", fontsize=size, y=1)  # finding y would lay out every tick


def tick(value: float, _: float) -> str:
    """A number for a narrow margin, with no offset or factor that has to stand elsewhere."""
    if abs(value) >= 1e4 and float(f"{value:.3g}") == value:
        return str(EngFormatter(sep="")(value))
    return f"{value:.8g}".replace("-", "\N{MINUS SIGN}")


def k_axis(ax: Axes, ks: Iterable[int], most: int = 20) -> None:
    ax.xaxis.set_major_locator(FixedLocator([*ks], nbins=most))
    ax.set_xlabel("number of clusters, k")


def legend_below(ax: Axes, handles: Sequence[Any]) -> None:
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4,
        ncols=len(handles),
        frameon=False,
        fontsize="small",
    )
