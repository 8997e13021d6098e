"""Figures with k along the bottom."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kstable.agreement._chance import Baseline
from kstable.backend import HostArray
from kstable.plot import _style
from kstable.plot._style import CHANCE, INDEX_NAMES, INK, OWN, PALETTE
from kstable.selection._thresholds import LEVEL, SHAKY
from kstable.selection.choice._result import Choice
from kstable.selection.stability._result import Stability

_CHOSEN: dict[str, Any] = {"color": PALETTE[1], "alpha": 0.2, "linewidth": 0, "zorder": 0}
_MOST_LABELS = 9  # of k, under a panel
_PANELS = {
    "score": "Score: the highest wins",
    "silhouette": "Silhouette",
    "graph": "Agreement with the graph",
    "valley": "Valleys between clusters",
    "plausibility": "Plausibility",
    "weakest": "Weakest cluster's stability",
    "p_value": "p-value of one cloud",
    "elbow": "Elbow: gain over later k",
}
# For results of auto in the formats before version 3, whose score had other terms.
_OLDER_PANELS = {
    "score": _PANELS["score"],
    "gap": "Gap: how much tighter than a cloud",
    **{name: _PANELS[name] for name in ("weakest", "elbow", "p_value")},
    "p_split": "p_split: is any border a mere cut?",
    "inertia": "Inertia",
}
_PUBLISHED_PANELS = {
    "score": "Score: agreement less chance",
    "weakest": _PANELS["weakest"],
    "p_value": "p-value of the Mann-Whitney test",
    "inertia": "Inertia",
}
_NULLS = {"prototype": ("o", 4), "partition": ("s", 6.5), "label": ("^", 4)}  # two often coincide


def agreement(result: Any, *, ax: Axes | None = None) -> Axes:
    """Box plots of the agreement between resamples at each k, beside that of random prototypes.

    Parameters
    ----------
    result
        Of `choose_k` or `stability`.
    ax : matplotlib axes, optional
    """
    fit = _style.expect(result, Stability, "choose_k or stability")
    fits = [*map(fit.at, fit.table["k"].tolist())] if isinstance(fit, Choice) else [fit]
    ax = _style.axes(ax)
    ks = np.array([fit.k for fit in fits])
    step = np.diff(ks).min() if len(ks) > 1 else 1
    sides = [
        (-0.2, OWN, "fits to resamples", [fit.agreement for fit in fits]),
        (0.2, CHANCE, "random prototypes (chance)", [fit.baseline.values for fit in fits]),
    ]
    for shift, color, _, values in sides:
        ax.boxplot(
            values,
            positions=ks + shift * step,
            widths=0.34 * step,
            whis=(0, 100),
            patch_artist=True,
            manage_ticks=False,
            showcaps=False,
            showfliers=False,
            boxprops={"facecolor": color, "edgecolor": color},
            whiskerprops={"color": color},
            medianprops={"color": INK, "linewidth": 1.4},
        )
    handles = [Patch(color=color, label=name) for _, color, name, _ in sides]
    if len(ks) > 1 and fit.k > 1:
        ax.axvspan(fit.k - step / 2, fit.k + step / 2, **_CHOSEN)
        handles.append(Patch(label="chosen k", **_CHOSEN))
    ax.set_xlim(ks[0] - 0.7 * step, ks[-1] + 0.7 * step)
    ax.set_ylabel(f"agreement between pairs ({INDEX_NAMES[fit.baseline.index]})")
    _close_gaps(ax, ks)
    _style.k_axis(ax, ks)
    _style.title(ax, "Do the clusters come back more than chance would have it?")
    _style.legend_below(ax, handles)
    return ax


def evidence(result: Any, *, fig: Figure | None = None) -> Figure:
    """The figures by which k was chosen, a panel for each.

    Parameters
    ----------
    result
        Of `choose_k`.
    fig : matplotlib figure, optional
    """
    choice = _style.expect(result, Choice, "choose_k")
    panels = _panels(choice)
    ks = choice.table["k"]
    drawn: Figure = _style.figure(fig, (9.6, 5.2))
    grid = drawn.subplots(2, len(panels) // 2, squeeze=False)
    for ax, (name, heading) in zip(grid.flat, panels.items(), strict=True):
        is_p = name.startswith("p_")
        values = choice.table[name].clip(1e-12) if is_p else choice.table[name]
        _style.axes(ax).plot(ks, values, "o-", color=OWN, markersize=3.5, linewidth=1.2)
        _style.title(ax, heading, "small")
        ax.tick_params(labelsize="small")
        if choice.k > 1:
            ax.axvspan(choice.k - 0.5, choice.k + 0.5, **_CHOSEN)
        if is_p:
            ax.set_yscale("log")
            ax.set_ylim(min(values.min(), 1e-3) / 3, 2)
            ax.minorticks_off()
        else:
            ax.locator_params("y", nbins=4)
        ax.yaxis.set_major_formatter(_style.tick)
        if name == "weakest" or (is_p and choice.rule == "auto"):
            ax.axhline(SHAKY if name == "weakest" else LEVEL, color=INK, linestyle=":", linewidth=1)
        _style.k_axis(ax, ks, 13 if len(ks) < 12 else 8)
        _close_gaps(ax, ks)
        ax.set_xlabel("k")
    found = f"k = {choice.k} (shaded)" if choice.k > 1 else "no clusters"
    drawn.suptitle(f"Why the rule {choice.rule} finds {found}", x=0.01, ha="left", size="medium")
    return drawn


def _panels(choice: Choice) -> dict[str, str]:
    if choice.rule != "auto":
        return _PUBLISHED_PANELS
    if "plausibility" in choice._names:
        return _PANELS
    stored = [name for name in _OLDER_PANELS if name in choice._names]
    return {name: _OLDER_PANELS[name] for name in stored[:6]}


def _close_gaps(ax: Axes, ks: HostArray) -> None:
    """Where the k that were tried are far apart, give the way between them half a step."""
    if (steps := np.diff(ks)).size < 2 or steps.min() > 1 or steps.max() == 1:
        return
    places = ks[0] + np.append(0, np.where(steps > 1, 1.5, 1).cumsum())
    margin = 10.0 * ks[-1]
    given, shown = (
        np.unique([ticks[0] - margin, *(ticks - 0.5), *(ticks + 0.5), ticks[-1] + margin])
        for ticks in (ks, places)
    )
    ax.set_xscale(
        "function",
        functions=(partial(np.interp, xp=given, fp=shown), partial(np.interp, xp=shown, fp=given)),
    )
    # A far k cannot be told from its place, so the labels are spaced from the last one down.
    labelled = [len(ks) - 1]
    for i in reversed(range(len(ks) - 1)):
        if places[labelled[-1]] - places[i] >= np.ptp(places) / _MOST_LABELS:
            labelled.append(i)
    ax.set_xticks(ks[labelled[::-1]])


def baselines(results: Iterable[Any], *, ax: Axes | None = None) -> Axes:
    """Chance agreement against k: each null's median and middle 90%, and the floor.

    Parameters
    ----------
    results : iterable
        Results of `chance_baseline` for one index, at any k and under any nulls. That of
        `choose_k` stands for its own baselines.
    ax : matplotlib axes, optional
    """
    if isinstance(results, Choice):
        results = [results.at(k).baseline for k in results.table["k"].tolist()]
    given = results if np.iterable(results) and not isinstance(results, Baseline) else [results]
    found = sorted(
        (_style.expect(baseline, Baseline, "chance_baseline") for baseline in given), key=_k
    )
    if len(indices := {baseline.index for baseline in found}) != 1:
        raise ValueError(f"the baselines must be of one index, not of {sorted(indices)}")
    ax = _style.axes(ax)
    for color, (null, (marker, size)) in zip(PALETTE, _NULLS.items(), strict=False):
        if of_null := [baseline for baseline in found if baseline.null == null]:
            low, median, high = np.array([np.percentile(b.values, [5, 50, 95]) for b in of_null]).T
            ax.fill_between([*map(_k, of_null)], low, high, color=color, alpha=0.2, linewidth=0)
            ax.plot([*map(_k, of_null)], median, marker=marker, ms=size, color=color, label=null)
    floors = {baseline.k: baseline.floor for baseline in found}
    ax.plot([*floors], [*floors.values()], ":", color=INK, label="floor")
    ax.set_ylabel(f"agreement between draws ({INDEX_NAMES[found[0].index]})")
    ax.legend(frameon=False)
    _style.k_axis(ax, floors, 15)
    _style.title(ax, "Agreement by chance: the median, and the middle 90%")
    return ax


def _k(baseline: Baseline) -> int:
    return baseline.k
