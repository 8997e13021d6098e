"""``size_min`` and ``size_max``, checked against the table."""

from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.backend._arrays import is_array


class SizeLimits(NamedTuple):
    """The fewest and the most rows of each cluster."""

    least: HostArray
    most: HostArray

    @classmethod
    def of(cls, size_min: object, size_max: object, n: int, k: int) -> "SizeLimits":
        least = _by_cluster(0 if size_min is None else size_min, "size_min", k, lowest=0)
        most = _by_cluster(n if size_max is None else size_max, "size_max", k, lowest=1)
        if (total := sum(least)) > n:
            raise ValueError(f"size_min asks for {total} rows in {k} clusters, but X has only {n}")
        for j, (low, high) in enumerate(zip(least, most, strict=True)):
            if low > high:
                raise ValueError(f"size_min is {low} for cluster {j}, but size_max is only {high}")
        if (total := sum(most)) < n:
            raise ValueError(f"size_max allows {total} rows in {k} clusters, but X has {n}")
        return cls(least=np.array(least), most=np.array([min(high, n) for high in most]))

    def targets(self, sizes: HostArray, prices: HostArray) -> HostArray:
        """The sizes that go with those prices, and are nearest to ``sizes``."""
        within = np.minimum(np.maximum(sizes, self.least), self.most)
        return np.where(prices > 0, self.most, np.where(prices < 0, self.least, within))

    def scaled(self, share: float) -> "SizeLimits":
        """For that share of the rows."""
        return SizeLimits(
            least=np.floor(self.least * share).astype(np.int64),
            most=np.ceil(self.most * share).astype(np.int64),
        )

    def __str__(self) -> str:
        return f"between {self.least.min()} and {self.most.max()} rows"


def _by_cluster(given: object, name: str, k: int, lowest: int) -> list[int]:
    values = to_host(given) if is_array(given) else np.asarray(given)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number of rows, or one for each cluster, not {given!r}")
    if values.shape not in ((), (k,)):
        raise ValueError(
            f"{name} has shape {values.shape}, but must be one number, or {k} for the {k} clusters"
        )
    for value in values.ravel().tolist():
        if not (value >= lowest and value % 1 == 0):
            raise ValueError(
                f"{name} must be a whole number of rows, at least {lowest}, not {value}"
            )
    return [int(value) for value in np.broadcast_to(values, k).tolist()]
