"""Figures with a bar or a row for each cluster."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator

from kstable.backend import HostArray, is_sparse, to_host
from kstable.cluster._result import Clustering
from kstable.inputs import _arguments
from kstable.plot import _style
from kstable.plot._sample import clustering, column_names, sample
from kstable.selection._thresholds import SHAKY
from kstable.selection.stability._result import Stability


def stability(result: Any, *, ax: Axes | None = None) -> Axes:
    """Each cluster's Jaccard stability, as bars.

    Parameters
    ----------
    result
        Of `stability` or `choose_k`.
    ax : matplotlib axes, optional
    """
    fit = _style.expect(result, Stability, "stability or choose_k")
    ax = _style.axes(ax)
    ax.bar(range(fit.k), fit.cluster_jaccard, color=_style.colors(fit))
    ax.axhline(SHAKY, color=_style.INK, linestyle=":", linewidth=1)
    ax.xaxis.set_major_locator(FixedLocator(range(fit.k), nbins=30))
    ax.tick_params("x", labelsize="small" if fit.k <= 20 else "x-small")
    ax.set(xlabel="cluster", ylabel="Jaccard stability", xlim=(-0.7, fit.k - 0.3), ylim=(0, 1.02))
    ax.set_yticks([0, 0.25, 0.5, SHAKY, 1])
    _style.title(ax, "How well each cluster comes back; under the line it is shaky")
    return ax


def centers(
    result: Any,
    data: Any = None,
    *,
    scale: bool = True,
    max_columns: int = 30,
    ax: Axes | None = None,
) -> Axes:
    """The centres as a heat map, with a row for each cluster.

    Parameters
    ----------
    result
        Any clustering.
    data : array, data frame or table, optional
    scale : bool
        Show numbers as their distance from the column's mean: in the column's standard deviations,
        or without the data in its own units. If False, show them as they are.
    max_columns : int
        Of more columns, those are shown in which the centres differ most.
    ax : matplotlib axes, optional
    """
    fit = clustering(result)
    _arguments.positive_integer(max_columns, "max_columns")
    return heat_map(fit, moments(fit, data) if scale else None, scale, max_columns, ax)


class Moments(NamedTuple):
    means: HostArray
    deviations: HostArray


def moments(fit: Clustering, data: Any) -> Moments | None:
    """Those of each column, without any outliers, where there are numbers to take them from."""
    if fit._coding.metric.levels or (data is None and fit._provenance.data() is None):
        return None
    rows = sample(fit, data, 10_000)
    weights = rows.weights * ~np.isin(rows.numbers, getattr(fit, "outliers", ()))
    X = rows.values.astype(np.float64)
    if is_sparse(X):
        means = weights @ X / weights.sum()
        variances = weights @ X.multiply(X) / weights.sum() - means**2
    else:
        there = ~np.isnan(X)
        totals = np.maximum(weights @ there, 1e-300)
        means = weights @ np.where(there, X, 0) / totals
        variances = weights @ np.where(there, X - means, 0) ** 2 / totals
        variances[np.fmax.reduce(X) == np.fmin.reduce(X)] = 0  # and not a rounding error
    return Moments(means, np.sqrt(variances.clip(0)))


def heat_map(
    fit: Clustering, columns: Moments | None, scale: bool, most: int, ax: Axes | None
) -> Axes:
    values = fit._exact_centers.astype(np.float64)
    k, d = fit._exact_centers.shape
    shares = np.bincount(to_host(fit.labels), minlength=k) / fit.labels.shape[0]
    units = None if columns is None else columns.deviations
    kind = fit._coding.metric.scale
    layout = fit._coding.metric.layout
    off = values - (shares @ values if columns is None else columns.means)
    worded = np.array(layout.levels) > 0 if layout else np.full(d, kind == "nominal")
    if worded.any():  # the share of the rows whose cluster has another value
        off[:, worded] = 1 - np.stack([shares @ (values == value)[:, worded] for value in values])
    kept = np.sort(np.argsort(-(shares @ off**2), kind="stable")[:most])
    if d > most:  # alike columns then stand together
        kept = kept[np.argsort(off[:, kept].argmax(axis=0), kind="stable")]

    ticks: Any = MaxNLocator(4)
    if kind == "ordinal":
        shades = values
        limits = (-0.5, 2.5)
        meaning = "genotype"
        ticks = [0, 1, 2]
        palette = colormaps["cividis"].resampled(3)
    elif kind == "nominal":
        shades = off
        limits = (0, 1)
        palette = colormaps["Blues"]
        meaning = "share of rows under another value"
    elif scale:
        if units is None:
            shades = fit._coding.unscaled(off) - fit._coding.unscaled(np.zeros(d))
        else:
            shades = off / np.where(units > 0, units, np.inf)
        shades = np.where(worded, 0, shades)
        reach = min(np.abs(shades[:, kept]).max() or 1.0, np.inf if units is None else 3)
        limits = (-reach, reach)
        palette = colormaps["RdBu_r"]
        meaning = (
            "centre less the mean centre" if units is None else "centre less column mean, in SD"
        )
    else:
        shades = np.where(worded, np.nan, fit._coding.unscaled(values))
        palette = colormaps["viridis"]
        meaning = "centre"
        limits = np.fmin.reduce(shades[:, kept], None), np.fmax.reduce(shades[:, kept], None)

    ax = _style.axes(ax)
    edges = np.arange(len(kept) + 1) - 0.5, np.arange(k + 1) - 0.5
    mesh = ax.pcolormesh(*edges, shades[:, kept], cmap=palette, vmin=limits[0], vmax=limits[1])
    beyond = np.abs(shades[:, kept]).max() > limits[1] and scale and kind in ("interval", "mixed")
    bar = ax.figure.colorbar(mesh, ax=ax, ticks=ticks, extend="both" if beyond else "neither")
    bar.set_label(meaning, size="small")
    if worded.any() and k <= 30:
        for (j, place), value in np.ndenumerate(to_host(fit.centers)[:, kept]):
            if not worded[kept[place]]:
                continue
            ink = (
                _style.ink_on(palette(shades[j, kept[place]])) if kind == "nominal" else _style.INK
            )
            text = _style.short(value, max(2, 36 // k))
            style: dict[str, Any] = {"size": 7, "rotation": 90 * (len(text) > 2), "color": ink}
            ax.text(place, j, text, ha="center", va="center", parse_math=False, **style)

    names = column_names(fit)
    shown = [_style.short(names[c], 20) for c in kept]
    ax.set_xticks(range(len(kept)), shown, rotation=90, size=8, parse_math=False)
    ax.yaxis.set_major_locator(FixedLocator(range(k), nbins=30))
    ax.tick_params("y", labelsize=8 if k <= 20 else 6.5)
    ax.tick_params(length=0)
    key = max(len(kept), 8) / 40  # a strip in the clusters' colours
    strip = {"left": -0.5 - 1.3 * key, "height": 0.9, "color": _style.colors(fit)}
    ax.barh(range(k), key, **strip)  # type: ignore[arg-type]
    ax.set(xlim=(-0.5 - 1.3 * key, len(kept) - 0.5), ylim=(k - 0.5, -0.5), ylabel="cluster")
    ax.spines[:].set_visible(False)
    among = f", in the {len(kept)} of {d:,} columns where they differ most" if d > most else ""
    _style.title(ax, f"The centres{among}")
    return ax
