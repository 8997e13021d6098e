"""Draws the README's figure: `python experiments/readme_figure.py docs/wines.png`."""

import sys

from matplotlib.figure import Figure
from sklearn.datasets import load_wine
from sklearn.preprocessing import scale

import kstable as ks

choice = ks.choose_k(scale(load_wine().data), range(2, 9), rng=0)
figure = Figure((10.5, 3.9), layout="constrained")
left, right = figure.subplots(1, 2)
ks.plot.agreement(choice, ax=left)
ks.plot.pca(choice, ax=right)
figure.savefig(sys.argv[1], dpi=110)
