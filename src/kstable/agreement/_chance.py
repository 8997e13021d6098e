"""How well labelings agree by chance."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from kstable.agreement._draws import random_labels, random_partition
from kstable.agreement._ensembles import TableCounter
from kstable.agreement._indices import INDICES
from kstable.backend import Array, Backend, HostArray, resolve
from kstable.cluster._frozen import Frozen
from kstable.engine import _starts
from kstable.engine._engine import Engine
from kstable.engine._opening import open_engine
from kstable.engine._options import Options
from kstable.inputs import _arguments
from kstable.inputs._seed import Seed, SeedLike

_BLIND = {"label": random_labels, "partition": random_partition}


@dataclass(frozen=True, eq=False, repr=False)
class Baseline(Frozen):
    """What `chance_baseline` returns. NumPy's functions take it as its ``values``.

    Attributes
    ----------
    values : NumPy array
        The agreement between every two draws.
    mean, median : float
    floor : float
        No two labelings agree less: ⌈n/k⌉/n for MCA, 0 for Cramér's V, and -0.5 for ARI.
    k : int
    null, index : str
    """

    values: HostArray
    floor: float
    k: int
    null: str
    index: str

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def median(self) -> float:
        return float(np.median(self.values))

    def correct(self, score: Any) -> Any:
        """``(score - mean) / (1 - mean)``: 0 at chance and 1 at full agreement.

        It is 0 where chance already agrees fully. ``score`` may be an array.
        """
        excess = np.asarray(score, dtype=np.float64) - self.mean
        room = 1 - self.mean
        corrected = excess / room if room > 0 else np.zeros_like(excess)
        return corrected if corrected.ndim else float(corrected)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> HostArray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return (
            f"Chance {self.index} at k = {self.k}, under the {self.null} null: median "
            f"{self.median:.3f}, mean {self.mean:.3f}, floor {self.floor:.3f}"
        )


def chance_baseline(
    X: Any,
    k: int,
    *,
    null: str = "prototype",
    index: str = "mca",
    n_draws: int = 100,
    metric: str | None = None,
    center: str | None = None,
    missing: Any = None,
    nan_policy: str = "raise",
    categorical: Any = None,
    gamma: float | None = None,
    rng: SeedLike = None,
    backend: str | Backend = "auto",
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Baseline:
    """The agreement between random labelings of the rows into ``k`` clusters.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
        The number n will do for the nulls that do not look at the data.
    k : int
    null : "prototype", "label" or "partition"
        One draw is: the rows' nearest among k random rows; a uniform label for every row, once
        each cluster has one row; or any partition into k clusters, all equally likely.
    index : "mca", "cramers_v" or "ari"
    n_draws : int
    rng, backend, n_threads, progress
        As in `kmeans`.
    metric, center, missing, nan_policy, categorical, gamma
        As in `kmeans`, in `kmodes`, or for the metric "mixed" in `kprototypes`. The default is
        "euclidean", but tables from `read` may bring their own.

    Returns
    -------
    Baseline
        With ``values``, ``median``, ``mean``, ``floor`` and ``correct(score)``.

    Examples
    --------
    >>> import kstable as ks
    >>> chance = ks.chance_baseline(1000, 4, null="partition", rng=0)
    >>> chance.floor, round(chance.median, 2), round(chance.correct(0.9), 2)
    (0.25, 0.28, 0.86)
    """
    options = Options.of(locals())
    null = _arguments.one_of(null, "null", ("prototype", *_BLIND))
    index = _arguments.one_of(index, "index", tuple(INDICES))
    n_draws = _arguments.positive_integer(n_draws, "n_draws", least=2)
    seed = options.seed
    if null in _BLIND and isinstance(X, Integral):
        n = _arguments.positive_integer(X, "X")
    else:
        table = options.coded(X)
        n = table.values.shape[0]
    k = _arguments.cluster_count(k, n)
    if null in _BLIND:
        labels = np.empty((n_draws, n), dtype=np.uint8 if k <= 256 else np.int32)
        for draw in range(n_draws):
            labels[draw] = _BLIND[null](n, k, seed(draw))
        return _baseline(
            TableCounter(resolve(backend, labels), options.n_threads), labels, k, null, index
        )
    with open_engine(table, options, "baseline") as engine:
        return prototype_baseline(engine, k, index, n_draws, seed)


def prototype_baseline(engine: Engine, k: int, index: str, n_draws: int, seed: Seed) -> Baseline:
    draw = _starts.RandomRows(seed)
    labels = engine.nearest(
        lambda runs: draw(engine.work, k, runs, None, engine.progress), n_draws, k
    )
    return _baseline(TableCounter.of(engine), labels, k, "prototype", index)


def _baseline(counter: TableCounter, labels: Array, k: int, null: str, index: str) -> Baseline:
    n = labels.shape[1]
    floor = {"mca": -(-n // k) / n, "cramers_v": 0.0, "ari": -0.5}[index]
    return Baseline(
        values=counter.pair_values(labels, k, index), floor=floor, k=k, null=null, index=index
    )
