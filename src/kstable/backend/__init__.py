"""The contract between kstable's algorithms and the backends that pass over the rows."""

from kstable.backend._arrays import to_host
from kstable.backend._contract import Backend, Data, Runs, Seeding, Totals, tie_tolerance

__all__ = ["Backend", "Data", "Runs", "Seeding", "Totals", "tie_tolerance", "to_host"]
