"""New rows against given centres."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from kstable.backend import Array, Data, HostArray, resolve
from kstable.backend._storage import ArrayLocation, ordered_sum
from kstable.engine._loading import as_centers, check_centers, loaded, refuse_unfit
from kstable.engine._options import Options
from kstable.engine._used_columns import UsedColumns
from kstable.metrics._definition import CodedTable


@contextmanager
def loaded_with_centers(
    table: CodedTable, name: str, centers: HostArray, options: Options
) -> Iterator[tuple[Data, Array]]:
    """The rows and the centres (1, k, d) on the backend."""
    check_centers(centers.shape, len(centers), table.values.shape[1], "the array of centres")
    if used := UsedColumns.of(table.values, centers):
        refuse_unfit(table, name)
        table = replace(table, values=used.narrowed(table.values))
        centers = centers[:, used.places]
    backend = resolve(options.backend, table.values, table.coding.metric)
    with loaded(table, name, backend, options.n_threads) as data:
        yield data, data.pack(as_centers(centers, len(centers), data, "the array of centres")[None])


def nearest(table: CodedTable, name: str, centers: HostArray, options: Options) -> Array:
    """(n,): each row's label, in the table's own library."""
    with loaded_with_centers(table, name, centers, options) as (data, placed):
        return ArrayLocation.of(table.values).move_here(data.nearest(placed)[0, :])


def inertia(
    table: CodedTable, centers: HostArray, weights: HostArray | None, options: Options
) -> float:
    """The weighted sum of the distances to the nearest centres."""
    with loaded_with_centers(table, "X", centers, options) as (data, placed):
        costs = data.distances(placed, data.nearest(placed))[0, :]
        total = ordered_sum(costs if weights is None else costs * data.asarray(weights))
        return float(table.coding.reported(float(total) / data.metric.divisor(data.d)))
