"""The reference backend: every step in plain array API code, in the input's own library."""

from kstable.backend._arrays import Array
from kstable.backend._contract import Backend, Data
from kstable.backend._metric import Metric
from kstable.backend._portable._data import PortableData


class PortableBackend(Backend):
    name = "portable"
    metric_names = None
    takes_sparse = True

    def load(self, X: Array, *, metric: Metric, n_threads: int | None) -> Data:
        return PortableData(X, metric)
