"""Figures that say what the clusters are: markers, consensus and silhouettes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from kstable.backend import HostArray
from kstable.explanation import _markers, _silhouette
from kstable.explanation._annotations import Annotation, annotations_in
from kstable.explanation._clusters import Clusters
from kstable.inputs import _arguments
from kstable.plot import _style
from kstable.plot._sample import clustering
from kstable.selection.stability._result import Stability

_MOST_ROWS = 800
_MOST_MARKERS = 60
_MOST_BARS = 4
_REACH = 2.5  # standard deviations at which the colours end


def _data_of(result: Any, data: Any) -> Any:
    if data is None and (data := clustering(result)._provenance.data()) is None:
        raise ValueError("the result does not have the table that was clustered; pass it as data=")
    return data


def _colors(clusters: Clusters) -> list[str]:
    cluster_colors = _style.colors(clusters.fit) if clusters.fit else None
    places = clusters.names.tolist() if cluster_colors else range(clusters.names.size)
    return [
        (cluster_colors or _style.PALETTE)[j % len(cluster_colors or _style.PALETTE)]
        for j in places
    ]


def _rows_in_order(clusters: Clusters, most: int, within: HostArray | None = None) -> HostArray:
    """By cluster, and evenly thinned to about ``most``. A small cluster keeps some."""
    order = np.lexsort([*([] if within is None else [within]), clusters.codes])
    parts = np.split(order, clusters.sizes.cumsum()[:-1])
    counts = (min(part.size, max(most * part.size // order.size, most // 100)) for part in parts)
    return np.concatenate(
        [
            part[np.linspace(0, part.size - 1, m).astype(int)]
            for part, m in zip(parts, counts, strict=True)
        ]
    )


def _name_clusters(axis: Any, clusters: Clusters, codes: HostArray) -> HostArray:
    """Put each name at the middle of its stretch of rows, and return the stretches' ends."""
    ends = (sizes := np.bincount(codes, minlength=clusters.names.size)).cumsum()
    shown = list[int]()
    last = -np.inf
    for j, middle in enumerate(ends - sizes / 2):
        if sizes[j] and middle - last >= codes.size / 45:
            shown = [*shown, j]
            last = middle
    names = [_style.short(name, 14) for name in clusters.names[shown]]
    axis.set_ticks((ends - sizes / 2)[shown], names, parse_math=False, size=8)
    return ends


def markers(
    result: Any,
    data: Any = None,
    *,
    annotations: Any = None,
    per_cluster: int = 5,
    ax: Axes | None = None,
) -> Axes:
    """Each cluster's best markers as a heat map, under bars for the clusters and the annotations.

    Parameters
    ----------
    result
        Of `kstable.markers`, or any clustering.
    data : array, data frame or table, optional
    annotations : optional
        As in `kstable.associations`; the default is the table's. The first four that tell groups
        apart get a bar.
    per_cluster : int
        At most; there is room for 60 markers in all.
    ax : matplotlib axes, optional
    """
    if not isinstance(result, _markers.Markers):
        table = _data_of(result, data)
        result = _markers.markers(getattr(table, "_features", None) or table, result)
    known = annotations_in(result._features.table if annotations is None else annotations)
    return marker_map(result, known, _arguments.positive_integer(per_cluster, "per_cluster"), ax)


def marker_map(
    found: _markers.Markers, known: Mapping[Any, Annotation], count: int, ax: Axes | None
) -> Axes:
    clusters = found._clusters
    bars = dict([item for item in known.items() if item[1].tells_groups][:_MOST_BARS])
    if wrong := [
        name for name, annotation in bars.items() if annotation.values.size != clusters.codes.size
    ]:
        raise ValueError(
            f"{wrong[0]} does not have a value for each of the {clusters.codes.size} rows"
        )
    count = max(1, min(count, _MOST_MARKERS // clusters.names.size))
    each = [order[:count] for order in found._telling(count, 2)]
    if not (chosen := np.concatenate(each)).size:
        each = [order[:1] for order in found._orders]
        chosen = np.concatenate(each)
    firsts = np.sort(np.unique(chosen, return_index=True)[1])[:_MOST_MARKERS]
    rows = _rows_in_order(
        clusters, _MOST_ROWS, next((annotation.values for annotation in bars.values()), None)
    )
    # The mean and the deviation are those of all the rows, and not of the ones that are shown.
    values = np.ma.masked_invalid(
        found._features.values(np.arange(clusters.codes.size), chosen[firsts]).T
    )
    values -= values.mean(axis=1, keepdims=True)
    values = values[:, rows] / values.std(axis=1, keepdims=True).filled(1).clip(1e-300)

    ax = _style.axes(ax, (10.4, 7))
    size = firsts.size
    shades: dict[str, Any] = {
        "cmap": colormaps["RdBu_r"].with_extremes(bad="#bbbbbb"),
        "vmin": -_REACH,
        "vmax": _REACH,
    }
    cells: dict[str, Any] = {"aspect": "auto", "interpolation": "none"}
    image = ax.imshow(values, extent=(0, rows.size, size, 0), **shades, **cells)
    strips = [np.array([*map(to_rgb, _colors(clusters))])[clusters.codes[rows]]]
    keys: list[Any] = []
    for name, annotation in bars.items():
        strips.append(_strip(_style.short(name, 26), annotation, rows, keys, 30 // len(bars)))
    height = max(size / 30, 0.2) * len(strips)
    ax.imshow(np.array(strips[::-1]), extent=(0, rows.size, -height / 10, -1.1 * height), **cells)
    middles = -height / 10 - (np.arange(len(strips)) + 0.5) * height / len(strips)
    names = ["cluster", *(_style.short(name, 26) for name in bars)]
    names += [_markers.title(row, 26) for row in found._rows(each)[firsts]]
    ax.set_yticks(
        [*middles, *np.arange(size) + 0.5],
        [_style.short(name, 26) for name in names],
        parse_math=False,
        size=8 if size <= 42 else 6.5,
    )
    ax.vlines(
        _name_clusters(ax.xaxis, clusters, clusters.codes[rows])[:-1], 0, size, _style.INK, lw=0.6
    )
    ax.set(xlim=(0, rows.size), ylim=(size, -1.1 * height))
    n = found._whole_sizes.sum()
    shown = f"{rows.size:,} of {n:,}" if rows.size < n else f"{n:,}"
    ax.set_xlabel(f"{shown} rows, by cluster")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    bar = ax.figure.colorbar(
        image, cax=ax.inset_axes((1.02, 0.03, 0.14, 0.02)), location="bottom", ticks=[-2, 0, 2]
    )
    bar.ax.tick_params(labelsize=7)
    bar.set_label("SD from the mean", size=7)
    if keys:
        spacing = {"handlelength": 1, "labelspacing": 0.25, "borderaxespad": 0}
        legend = ax.legend(
            handles=keys, loc=2, bbox_to_anchor=(1.01, 1), frameon=False, fontsize=7, **spacing
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    _style.title(ax, "The markers of each cluster")
    return ax


def _strip(name: str, known: Annotation, rows: HostArray, keys: list[Any], room: int) -> HostArray:
    """(rows, 3) colours, whose legend is added to ``keys``. Rare levels are grey."""
    values = known.values[rows]
    keys.append(Patch(color="none", label=f" {name}:"))
    if known.levels is None:
        low, high = np.nanquantile(known.values, [0.02, 0.98])
        palette = colormaps["viridis"].with_extremes(bad="white")
        keys += [
            Patch(color=palette(end), label=f" {value:.4g}")
            for end, value in ((0.0, low), (1.0, high))
        ]
        return np.asarray(palette((values - low) / (high - low or 1)))[:, :3]
    colors = np.where(np.isnan(values)[:, None], 1.0, [0.85] * 3)
    for place, level in enumerate(known.commonest(min(max(room, 10), 20))):
        colors[values == level] = color = to_rgb(_style.LEVEL_PALETTE[place])
        if place < room:
            keys.append(Patch(color=color, label=f" {_style.short(known.levels[level], 30)}"))
    return np.asarray(colors)


def consensus(result: Any, *, ax: Axes | None = None) -> Axes:
    """How often each two rows fall together, as a heat map of up to 400 of them, by cluster.

    Parameters
    ----------
    result
        Of `stability` or `choose_k`.
    ax : matplotlib axes, optional
    """
    fit = _style.expect(result, Stability, "stability or choose_k")
    found = fit.consensus()
    clusters = Clusters.of(found.labels)._replace(fit=fit)
    # Within a cluster, rows that lean to the same other one stand together.
    shares = (
        np.nan_to_num(found.matrix) @ np.eye(clusters.names.size)[clusters.codes] / clusters.sizes
    )
    rows = _rows_in_order(
        clusters, 400, shares @ np.arange(clusters.names.size) / shares.sum(axis=1).clip(1e-9)
    )
    ax = _style.axes(ax)
    m = rows.size
    cells: dict[str, Any] = {"aspect": "auto", "interpolation": "none"}
    image = ax.imshow(
        found.matrix[rows][:, rows], "Blues", vmin=0, vmax=1, extent=(0, m, m, 0), **cells
    )
    strip = np.array([*map(to_rgb, _colors(clusters))])[clusters.codes[rows]]
    ax.imshow(strip[:, None], extent=(-m / 25, -m / 100, m, 0), **cells)
    for axis in (ax.xaxis, ax.yaxis):
        _name_clusters(axis, clusters, clusters.codes[rows])
    ax.set(xlim=(-m / 25, m), ylim=(m, 0), xlabel="rows, by cluster")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.figure.colorbar(image, ax=ax).set_label("share of resamples", size="small")
    _style.title(ax, f"How often two rows fall together (PAC {found.pac:.2f})")
    return ax


def silhouette(result: Any, data: Any = None, *, ax: Axes | None = None) -> Axes:
    """Each row's silhouette, by cluster and from the highest down.

    Parameters
    ----------
    result
        Of `kstable.silhouette`, or any clustering.
    data : array, data frame or table, optional
    ax : matplotlib axes, optional
    """
    if not isinstance(result, _silhouette.Silhouette):
        result = _silhouette.silhouette(_data_of(result, data), result)
    values = result.values[known := np.flatnonzero(~np.isnan(result.values))]
    clusters = result._clusters.among(known)
    rows = _rows_in_order(clusters, 500, -values)
    ax = _style.axes(ax)
    ends = _name_clusters(ax.yaxis, clusters, clusters.codes[rows])
    for color, first, end in zip(_colors(clusters), [0, *ends], ends, strict=False):
        edges = np.arange(first, end + 1)
        ax.stairs(values[rows[first:end]], edges, orientation="horizontal", fill=True, color=color)
    ax.axvline(result.mean, color=_style.INK, linestyle=":", linewidth=1)
    ax.set(xlim=(min(values.min(), 0) - 0.02, 1), ylim=(rows.size, 0))
    ax.set(xlabel="silhouette", ylabel="rows, by cluster")
    ax.tick_params("y", length=0)
    _style.title(ax, f"How well each row sits in its cluster (mean {result.mean:.2f})")
    return ax
