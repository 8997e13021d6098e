"""The contract between kstable's algorithms and the backends that pass over the rows."""

from kstable.backend._arrays import (
    Array,
    HostArray,
    is_sparse,
    on_device_of,
    place,
    with_standard_dtype,
)
from kstable.backend._contract import Backend, Data
from kstable.backend._fused import Ending, WholeRuns
from kstable.backend._hartigan import Hartigan
from kstable.backend._metric import Metric, Totals
from kstable.backend._packed import PackedData
from kstable.backend._registry import resolve, streamed
from kstable.backend._seeding import Seeding
from kstable.backend._steps import Runs
from kstable.backend._storage import Storage, host_rows, to_host
from kstable.backend._tolerances import farthest_first, tie_tolerance

__all__ = [
    "Array",
    "Backend",
    "Data",
    "Ending",
    "Hartigan",
    "HostArray",
    "Metric",
    "PackedData",
    "Runs",
    "Seeding",
    "Storage",
    "Totals",
    "WholeRuns",
    "farthest_first",
    "host_rows",
    "is_sparse",
    "on_device_of",
    "place",
    "resolve",
    "streamed",
    "tie_tolerance",
    "to_host",
    "with_standard_dtype",
]
