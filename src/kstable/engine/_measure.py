"""New rows against given centres."""

from contextlib import AbstractContextManager

from kstable.backend import Array, Data, HostArray, resolve
from kstable.backend._storage import ArrayLocation, ordered_sum
from kstable.engine._loading import as_centers, loaded
from kstable.engine._options import Options
from kstable.metrics._definition import CodedTable


def _loaded(table: CodedTable, name: str, options: Options) -> AbstractContextManager[Data]:
    backend = resolve(options.backend, table.values, table.coding.metric)
    return loaded(table, name, backend, options.n_threads)


def _on_backend(centers: HostArray, data: Data) -> Array:
    return data.pack(as_centers(centers, len(centers), data, "the array of centres")[None])


def nearest(table: CodedTable, name: str, centers: HostArray, options: Options) -> Array:
    """(n,): each row's label, in the table's own library."""
    with _loaded(table, name, options) as data:
        return ArrayLocation.of(table.values).move_here(
            data.nearest(_on_backend(centers, data))[0, :]
        )


def inertia(
    table: CodedTable, centers: HostArray, weights: HostArray | None, options: Options
) -> float:
    """The weighted sum of the distances to the nearest centres."""
    with _loaded(table, "X", options) as data:
        placed = _on_backend(centers, data)
        costs = data.distances(placed, data.nearest(placed))[0, :]
        total = ordered_sum(costs if weights is None else costs * data.asarray(weights))
        return float(table.coding.reported(float(total) / data.metric.divisor(data.d)))
