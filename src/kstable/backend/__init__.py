"""The contract between kstable's algorithms and the backends that pass over the rows."""

from kstable.backend._arrays import to_host
from kstable.backend._contract import Backend, Data, Metric, Runs, Totals
from kstable.backend._hartigan import Hartigan
from kstable.backend._seeding import Seeding
from kstable.backend._tolerances import tie_tolerance

__all__ = [
    "Backend",
    "Data",
    "Hartigan",
    "Metric",
    "Runs",
    "Seeding",
    "Totals",
    "tie_tolerance",
    "to_host",
]
