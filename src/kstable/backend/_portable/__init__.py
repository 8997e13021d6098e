"""The reference backend: every step in plain array API code, in the input's own library."""

from kstable.backend._arrays import Array
from kstable.backend._contract import Backend, Data, Metric
from kstable.backend._portable._means import PortableData
from kstable.backend._portable._modes import PortableModes


class PortableBackend(Backend):
    name = "portable"

    def load(self, X: Array, *, metric: Metric, n_threads: int | None) -> Data:
        return PortableModes(X, metric) if metric.categorical else PortableData(X)
