"""Inertia against time, for every method on each table."""

from pathlib import Path

from matplotlib.figure import Figure

from . import rows
from .pages import Results, excess

_STYLES = {
    "kstable, default": ("#3f90da", "o"),
    "kstable, swap": ("#3f90da", "*"),
    "kstable, sampled": ("#3f90da", "D"),
    "scikit-learn, default": ("#e76300", "o"),
    "scikit-learn, ten restarts": ("#e76300", "s"),
    "scikit-learn, mini-batches": ("#e76300", "v"),
    "faiss": ("#717581", "^"),
    "SuperKMeans": ("#832db6", "X"),
}


def draw(found: Results, path: Path) -> None:
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    panels = figure.subplots(2, 3).ravel()
    for panel, (title, work) in zip(panels, rows.QUALITY.items(), strict=True):
        methods = found[f"quality, {work}"]
        for name, (color, marker) in _STYLES.items():
            if name in methods:
                point = methods[name]["seconds"], excess(methods, name)
                size = 150 if marker == "*" else 55
                panel.scatter(*point, s=size, color=color, marker=marker, label=name)
        panel.set_xscale("log")
        panel.set_title(title, fontsize=10)
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter("")
        panel.spines[["top", "right"]].set_visible(False)
    for panel in panels[3:]:
        panel.set_xlabel("seconds")
    figure.supylabel("inertia above the lowest found, %", fontsize=10)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)
