"""The figures of Lisboa et al. (2013)."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import PercentFormatter

from kstable.backend import HostArray, to_host
from kstable.cluster._result import Clustering
from kstable.inputs import _arguments
from kstable.plot import _style
from kstable.plot._numbers import write_numbers
from kstable.selection._lineage import Flow, flows
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoMap

_GAPS = 0.25  # of the height, between the clusters at the largest k


def seco_map(result: Any, top: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Separation against concordance for every kept run. Each k is written at its chosen run.

    Parameters
    ----------
    result
        Of `seco`.
    top : float, optional
        Another share of the runs to keep; 1 shows them all.
    ax : matplotlib axes, optional
    """
    found = _style.expect(result, SecoMap, "seco")
    found = found if top in (None, found.top) else found.at(top or 0)
    ax = _style.axes(ax)
    total = found._total or 1.0
    # Neighbours alternate between the dark and the light half of the scale.
    places = np.linspace(0, 0.45, len(found)) + 0.42 * (np.arange(len(found)) % 2)
    colors = dict(zip(found, map(tuple, colormaps["viridis"](places)), strict=True))
    for (k, choice), marker in zip(found.items(), "os^" * len(found), strict=False):
        x = choice.separations[choice.kept] / total
        ax.plot(x, choice.concordances, marker, color=colors[k], ms=3.5, mew=0, alpha=0.7)
    chosen = {
        k: np.array([chosen.separation / total, chosen.concordance]) for k, chosen in found.items()
    }
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("separation: the share of the total inertia that is explained")
    ax.set_ylabel(f"concordance: median {_style.INDEX_NAMES[found.index]} with other runs")
    ax.margins(0.08, 0.12)
    ax.set_yticks([tick for tick in ax.get_yticks() if ax.get_ylim()[0] <= tick <= 1 + 1e-9])
    _style.title(ax, f"The best {found.top * 100:g}% of the runs at each k; k marks its choice")
    write_numbers(ax, chosen, colors, beside=np.array([*chosen.values()]))
    return ax


def tree(result: Any, *, min_share: float = 0.1, ax: Axes | None = None) -> Axes:
    """The partition tree: how rows flow from each k to the next, with widths to scale.

    Parameters
    ----------
    result
        Of `seco` or `choose_k`.
    min_share : float
        Flows of less than this share of their source cluster are left out.
    ax : matplotlib axes, optional
    """
    fits: dict[int, Clustering] = (
        dict(sorted(result._fits.items()))
        if isinstance(result, Choice)
        else dict(_style.expect(result, SecoMap, "seco or choose_k"))
    )
    links = flows(fits, _arguments.non_negative(min_share, "min_share"))
    n = fits[min(fits)].labels.shape[0]
    ax = _style.axes(ax, (9.6, 5.6))
    sizes = {k: np.bincount(to_host(fit.labels), minlength=k) / n for k, fit in fits.items()}
    tops = _stacked(sizes, flows(fits, 0))
    xs = {k: x for x, k in enumerate(fits)}
    colors = {k: _style.colors(fit) for k, fit in fits.items()}
    half = min(0.22, 0.012 * len(fits) + 0.02)

    along = np.linspace(0, 1, 16)
    ease = along**2 * (3 - 2 * along)
    ribbons = []
    leaving, joining = ({k: top.copy() for k, top in tops.items()} for _ in range(2))
    links.sort(key=lambda f: (f.k, tops[f.k][f.cluster], tops[f.next_k][f.next_cluster]))
    for k, source, next_k, goal, rows, _ in links:
        run = xs[k] + half + along * (1 - 2 * half)
        y = leaving[k][source] + ease * (joining[next_k][goal] - leaving[k][source])
        ribbons.append(np.c_[np.append(run, run[::-1]), np.append(y, y[::-1] + rows / n)])
        leaving[k][source] += rows / n
        joining[next_k][goal] += rows / n
    tints = [colors[link.k][link.cluster] for link in links]
    ax.add_collection(PolyCollection(ribbons, facecolors=tints, alpha=0.4, linewidths=0))

    boxes = []
    points = ax.get_position().height * ax.figure.bbox.height * 72 / ax.figure.dpi
    for k, x in xs.items():
        for j, (top, size) in enumerate(zip(tops[k], sizes[k], strict=True)):
            left = x - half
            right = x + half
            bottom = top + size
            boxes.append([(left, top), (right, top), (right, bottom), (left, bottom)])
            if size * points / (1 + _GAPS) >= 6:
                style: dict[str, Any] = {"size": 6.5, "color": _style.ink_on(colors[k][j])}
                text = ax.text(
                    x, top + size / 2, str(j), ha="center", va="center_baseline", **style
                )
                text.set_in_layout(False)
    fills = [color for palette in colors.values() for color in palette]
    ax.add_collection(PolyCollection(boxes, facecolors=fills, linewidths=0))
    ax.set(xlim=(-0.4, len(fits) - 0.6), ylim=(1.01 + _GAPS, -0.01), yticks=[])
    ax.set_xticks([*xs.values()], [*map(str, xs)], size="small")
    ax.set_xlabel("number of clusters, k")
    ax.spines["left"].set_visible(False)
    _style.title(
        ax, f"How rows flow from k to k, without flows under {100 * min_share:g}% of a cluster"
    )
    return ax


def _stacked(sizes: dict[int, HostArray], links: list[Flow]) -> dict[int, HostArray]:
    """Each cluster's upper edge. It stands at the mean height that its rows come from."""
    gap = _GAPS / max(max(sizes) - 1, 1)
    tops: dict[int, HostArray] = {}
    for before, k in pairwise([0, *sizes]):
        pull = np.zeros(k)
        for link in (link for link in links if link.next_k == k):
            middle = tops[before][link.cluster] + sizes[before][link.cluster] / 2
            pull[link.next_cluster] += link.rows * middle / sizes[k][link.next_cluster]
        order = np.argsort(pull.round(6), kind="stable")
        tops[k] = np.empty(k)
        tops[k][order] = np.cumsum(sizes[k][order] + gap) - sizes[k][order] - gap
        tops[k] += (_GAPS - gap * (k - 1)) / 2
    return tops
