"""Writing numbers on a figure so that none covers another."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kstable.backend import HostArray
from kstable.plot._style import INK, ink_on

_MOST = 60
_TURNS = np.arange(1, 120)
_SPIRAL = 6.5 * np.sqrt(_TURNS + 3)[:, None] * np.c_[np.cos(2.4 * _TURNS), np.sin(2.4 * _TURNS)]


def write_numbers(
    ax: Axes, places: dict[int, HostArray], colors: Any, beside: HostArray | None
) -> None:
    """Each number goes to the nearest free spot. None covers a point of ``beside``."""
    if len(places) > _MOST:
        return
    low, high = np.array([ax.get_xlim(), ax.get_ylim()]).T
    box = np.array(ax.get_position(original=True).size) * ax.figure.bbox.size * 72 / ax.figure.dpi
    per_unit = box / (high - low)  # in points, like all that follows
    if ax.get_aspect() != "auto":
        per_unit[:] = per_unit.min()
    spots = np.vstack([[0, 0], _SPIRAL]) if beside is None else _SPIRAL
    taken = np.empty((0, 2)) if beside is None else (beside - (low + high) / 2) * per_unit
    room = np.full(len(taken), 12.0)
    for number, place in places.items():
        tried = (place - (low + high) / 2) * per_unit + spots
        free = (np.linalg.norm(tried[:, None] - taken, axis=2) >= room).all(axis=1)
        best = (free & (np.abs(tried) < box / 2 - 5).all(axis=1)).argmax()
        taken = np.vstack([taken, tried[best]])
        room = np.append(room, 18)
        line = {"arrowstyle": "-", "color": INK, "lw": 0.6, "patchA": None}
        ax.annotate(
            str(number),
            tuple(place),
            tuple(spots[best]),
            textcoords="offset points",
            ha="center",
            va="center_baseline",
            size=9,
            weight="bold",
            color=ink_on(colors[number]),
            bbox={"boxstyle": "circle,pad=0.22", "fc": colors[number], "ec": INK, "lw": 0.9},
            arrowprops={**line, "shrinkA": 0, "shrinkB": 0} if spots[best].any() else None,
        ).set_in_layout(False)
