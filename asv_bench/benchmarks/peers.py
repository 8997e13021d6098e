"""Other libraries' Lloyd, each from a given start and set up to be as fast as it can."""

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .race import Entrant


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

    model = faiss.Kmeans(X.shape[1], len(init), niter=n_iter, max_points_per_centroid=len(X))
    return model.train(X, init_centroids=init)
