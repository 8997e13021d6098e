"""Rows and centres as points, coloured by cluster."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kstable.backend import HostArray, to_host
from kstable.backend._sparse import dense
from kstable.cluster._result import Clustering
from kstable.plot import _projection, _style
from kstable.plot._numbers import write_numbers
from kstable.plot._sample import Sample, clustering, sample
from kstable.preparation._recipe import Recipe
from kstable.selection._thresholds import UNSURE
from kstable.selection.stability._result import Stability

_VECTOR_UP_TO = 5000  # points; more are drawn as an image, also in SVG and PDF


class View(NamedTuple):
    """Some rows' places in a plane. One view serves the clusterings at every k."""

    numbers: HostArray
    points: HostArray
    x: str
    y: str
    title: str


def principal_view(fit: Clustering, data: Any, max_rows: int) -> View:
    tall = _projection.is_tall(fit._exact_centers.shape[1], fit._coding.metric)
    rows = sample(fit, data, max_rows if tall else min(max_rows, 2000))
    scores, shares = _projection.principal(rows.values, rows.metric, rows.weights)
    recipe = getattr(data, "_recipe", None) or fit._provenance.recipe
    held = _share_held(recipe) if rows.metric.sum_of_squares or not _has_axes(recipe) else None
    if held is None:
        whole = f"the variance in {len(rows.names)} components"
    else:
        whole = "the variance"
        shares = shares * held
    x, y = (f"PC {c + 1} ({_style.percent(share)} of {whole})" for c, share in enumerate(shares))
    return View(numbers=rows.numbers, points=scores, x=x, y=y, title="Principal components")


def _has_axes(recipe: Recipe | None) -> bool:
    return recipe is not None and (recipe.axes is not None or _has_axes(recipe.earlier))


def _share_held(recipe: Recipe | None) -> float | None:
    """How much of the variance was left by ``--pca``. None where that cannot be said."""
    if recipe is None or not _has_axes(recipe):
        return 1.0
    if recipe.earlier and _has_axes(recipe.earlier):
        kept = len(recipe.columns or ()) == len(recipe.earlier.axes or ())
        if not kept or set(recipe.steps or ()) - {"pca", "missing"}:  # which changed the components
            return None
    before = _share_held(recipe.earlier)
    here = 1.0 if recipe.axes is None else recipe.explained
    return None if before is None or here is None else before * here


def sammon_view(fit: Clustering, data: Any, max_rows: int) -> View:
    rows = sample(fit, data, max_rows)
    points, stress = _projection.sammon(rows.values, rows.metric)
    points = _projection.turned(
        points, _projection.principal(rows.values, rows.metric, rows.weights)[0]
    )
    return View(
        numbers=rows.numbers,
        points=points,
        x="",
        y="",
        title=f"Sammon's mapping (stress {stress:.3f})",
    )


def pca(result: Any, data: Any = None, *, max_rows: int = 10_000, ax: Axes | None = None) -> Axes:
    """The rows on their first two principal components.

    An axis gives its share of the variance of the prepared table, as that was before any ``pca``.

    Parameters
    ----------
    result
        Any clustering. Rows with a confidence under 0.8 are ringed.
    data : array, data frame or table, optional
    max_rows : int
        Of more rows a sample is shown, which has some from each cluster. It is at most 2000 for
        categories, and for tables of over 500 columns.
    ax : matplotlib axes, optional

    Examples
    --------
    >>> import kstable as ks
    >>> from matplotlib.figure import Figure
    >>> X = [[0, 0], [1, 1], [8, 8], [9, 9]]
    >>> ks.plot.pca(ks.kmeans(X, 2), X, ax=Figure().add_subplot()).get_xlabel()
    'PC 1 (100% of the variance)'
    """
    fit = clustering(result)
    return draw(principal_view(fit, data, max_rows), fit, ax)


def sammon(result: Any, data: Any = None, *, max_rows: int = 1000, ax: Axes | None = None) -> Axes:
    """The rows by Sammon's mapping, which keeps their distances under the fit's metric.

    The parameters are those of `pca`. Time and memory grow with the square of ``max_rows``.
    """
    fit = clustering(result)
    return draw(sammon_view(fit, data, max_rows), fit, ax)


def columns(
    result: Any,
    x: str | int = 0,
    y: str | int = 1,
    data: Any = None,
    *,
    max_rows: int = 10_000,
    ax: Axes | None = None,
) -> Axes:
    """The rows in two columns. Genotypes and categories are scattered a little, to show them all.

    Parameters
    ----------
    x, y : str or int
        Each column's name, or its place from 0.
    result, data, max_rows, ax
        As in `pca`.
    """
    fit = clustering(result)
    rows = sample(fit, data, max_rows)
    places = [_place(rows, x, "x"), _place(rows, y, "y")]
    points = dense(rows.values[:, places]).astype(np.float64)
    stream = np.random.default_rng(0)
    points = fit._coding.unscaled(points, places)
    known = [fit._coding.levels_of(c) for c in places]
    ticks = {}
    for axis, values in enumerate(known):
        if values is not None:
            codes = np.where(
                (points[:, axis] >= 0) & (points[:, axis] < len(values)), points[:, axis], -1
            )
            points[:, axis] = codes + stream.uniform(-0.3, 0.3, len(codes))
            present = np.unique(codes).astype(int)
            ticks[axis] = {
                c: values[c] if c >= 0 else "missing" for c in present[:: -(-len(present) // 12)]
            }
    x, y = (_style.short(rows.names[c], 50) for c in places)
    there = ~np.isnan(points).any(axis=1)
    ax = draw(
        View(numbers=rows.numbers[there], points=points[there], x=x, y=y, title="Two columns"),
        fit,
        ax,
        to_scale=False,
    )
    for axis, named in ticks.items():
        names = [_style.short(value, 10) for value in named.values()]
        (ax.xaxis, ax.yaxis)[axis].set_ticks([*named], names, parse_math=False, size="small")
    return ax


def _place(rows: Sample, column: Any, name: str) -> int:
    if isinstance(column, Integral) and -len(rows.names) <= int(column) < len(rows.names):
        return int(column) % len(rows.names)
    if column not in rows.names:
        there = ", ".join(rows.names[:5]) + ", ..." * (len(rows.names) > 5)
        raise ValueError(f"{name} = {column!r} is none of the {len(rows.names)} columns: {there}")
    return rows.names.index(column)


def draw(view: View, fit: Clustering, ax: Axes | None, to_scale: bool = True) -> Axes:
    ax = _style.axes(ax)
    labels = to_host(fit.labels)
    n = len(labels)
    labels = labels[view.numbers]
    size = float(np.clip(150 / len(labels) ** 0.5, 1.8, 6.5))
    dots: dict[str, Any] = {"linestyle": "", "rasterized": len(labels) > _VECTOR_UP_TO}
    colors = _style.colors(fit)
    lines = _style.lineage(fit)
    middles = {}
    for j in np.argsort(-np.bincount(labels), kind="stable"):  # small clusters lie on top
        if len(members := view.points[labels == j]):
            style = {"color": colors[j], "marker": _style.marker(lines[j]), "markeredgewidth": 0}
            ax.plot(*members.T, markersize=size, label=f"_cluster {j}", **style, **dots)
            middles[int(j)] = np.median(members, axis=0)
    note = f"{len(labels):,} of {n:,} rows" if len(labels) < n else f"{n:,} rows"
    if isinstance(fit, Stability):
        unsure = view.points[to_host(fit.row_confidence)[view.numbers] < UNSURE]
        if len(unsure):
            ring = {"markerfacecolor": "none", "markeredgecolor": "black", "marker": "o", **dots}
            width = min(size / 8, 0.8)
            ax.plot(*unsure.T, ms=size + width, mew=width, label="_unsure", **ring)
            note += "; unsure ones are ringed"
    _frame(ax, view.x, view.y, f"{view.title}, k = {len(colors)}: {note}", to_scale)
    # Among few rows, a number on its cluster would hide them.
    few = len(labels) <= 25 * len(middles)
    write_numbers(ax, middles, colors, beside=view.points if few else None)
    return ax


def _frame(ax: Axes, x: str, y: str, title: str, to_scale: bool) -> None:
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    _style.title(ax, title)
    for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
        axis.set_major_locator(MaxNLocator(4)) if name else axis.set_ticks([])
        if name:
            axis.set_major_formatter(_style.tick)
    if to_scale:
        ax.set_aspect("equal", adjustable="datalim")
    if not x:
        ax.spines[:].set_visible(False)


def sammon_centers(result: Any, *, ax: Axes | None = None) -> Axes:
    """The centres by Sammon's mapping, as discs whose areas follow the clusters' sizes.

    Parameters
    ----------
    result
        Any clustering.
    ax : matplotlib axes, optional
    """
    fit = clustering(result)
    ax = _style.axes(ax)
    colors = _style.colors(fit)
    points, stress = _projection.sammon(fit._exact_centers, fit._coding.metric)
    sizes = np.bincount(to_host(fit.labels), minlength=len(colors))
    areas = np.maximum(sizes / sizes.max() * min(1200, 12000 / len(colors)), 20)
    x, y = points.T
    ax.scatter(x, y, s=areas, c=colors, edgecolors="white", linewidths=0.8, alpha=0.9)
    spare = 0.1 * np.ptp(points, axis=0).max()
    ax.update_datalim([points.min(axis=0) - spare, points.max(axis=0) + spare])
    ax.autoscale_view()
    _frame(ax, "", "", f"Sammon's mapping of the centres (stress {stress:.3f}); area is size", True)
    big = areas > 130
    for j in np.flatnonzero(big)[:60]:
        ink = _style.ink_on(colors[j])
        ax.text(x[j], y[j], str(j), ha="center", va="center_baseline", size=8, color=ink)
    write_numbers(ax, {int(j): points[j] for j in np.flatnonzero(~big)}, colors, beside=points)
    return ax
