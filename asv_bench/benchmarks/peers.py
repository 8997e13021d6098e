"""Other libraries' k-means, each set up to be as fast as it can."""

import shutil
import subprocess
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .race import Entrant, Seconds


def lloyd(X: NDArray[Any], init: NDArray[Any], n_iter: int) -> list[Entrant]:
    """The installed peers. None runs more than ``n_iter`` iterations, and some stop sooner."""
    from sklearn.cluster import KMeans

    def fit(estimator: Any, **options: Any) -> object:
        return estimator(len(init), init=init, n_init=1, max_iter=n_iter, tol=0, **options).fit(X)

    peers = [
        Entrant("scikit-learn Lloyd", partial(fit, KMeans, algorithm="lloyd")),
        Entrant("scikit-learn Elkan", partial(fit, KMeans, algorithm="elkan")),
    ]
    if find_spec("sklearnex"):
        from sklearnex.cluster import KMeans as IntelKMeans

        peers.append(Entrant("scikit-learn-intelex", partial(fit, IntelKMeans)))
    if find_spec("faiss"):
        # faiss has float32 alone, and is not charged for the conversion.
        narrow = [np.asarray(array, dtype=np.float32) for array in (X, init)]
        peers.append(Entrant("faiss", partial(_faiss, *narrow, n_iter)))
    return peers


def _faiss(X: NDArray[np.float32], init: NDArray[np.float32], n_iter: int) -> object:
    import faiss

    sizes = {"min_points_per_centroid": 1, "max_points_per_centroid": len(X)}
    model = faiss.Kmeans(X.shape[1], len(init), niter=n_iter, **sizes)
    return model.train(X, init_centroids=init)


def approximate(X: NDArray[np.float32], k: int, n_iter: int) -> Entrant:
    """superkmeans, which prunes by a random rotation and may miss the nearest centre.

    It takes no start, and draws its own rows. It runs flat, on all rows, for all the iterations.
    """
    if not find_spec("superkmeans"):
        raise NotImplementedError("install superkmeans")
    from superkmeans import SuperKMeans

    options = {"sampling_fraction": 1.0, "max_points_per_cluster": len(X), "iters": n_iter}
    model = partial(
        SuperKMeans, k, X.shape[1], hierarchical=False, quantizer="f32", early_termination=False
    )
    return Entrant("superkmeans (approximate)", lambda: model(**options).train(X))


def restarts(X: NDArray[Any], ks: range, n_runs: int, timed: int) -> list[Entrant]:
    """``n_runs`` fits from random rows for each k, of which ``timed`` are made.

    R takes minutes over a few fits of a large table, so there it makes one, at the middle k.
    """
    from sklearn.cluster import KMeans

    def loop() -> None:
        for k in ks:
            KMeans(k, init="random", n_init=timed, tol=0, random_state=0).fit(X)

    peers = [Entrant("scikit-learn", loop, timed / n_runs)]
    if shutil.which("Rscript"):
        own, runs = (ks, timed) if X.size < 10**7 else (ks[len(ks) // 2 :][:1], 1)
        share = len(own) * runs / (len(ks) * n_runs)
        peers.append(Entrant("R", partial(_r_restarts, X, own, runs), share))
    return peers


def _r_restarts(X: NDArray[Any], ks: range, n_runs: int) -> Seconds:
    code = f"""X <- matrix(readBin('X', 'double', {X.size}), {len(X)}, byrow = TRUE); set.seed(0)
        fit <- function(k) suppressWarnings(kmeans(X, k, iter.max = 300, nstart = {n_runs}))
        cat(system.time(for (k in {ks[0]}:{ks[-1]}) fit(k))[['elapsed']])"""
    with TemporaryDirectory() as folder:
        X.astype(np.float64).tofile(Path(folder, "X"))
        return Seconds(subprocess.check_output(["Rscript", "-e", code], cwd=folder))
