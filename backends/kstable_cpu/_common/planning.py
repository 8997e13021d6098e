"""Asking the planner about one table, and logging what it says."""

import logging

from kstable_cpu._common.arrays import is_in_file
from kstable_cpu._plan import Job, Planner, Strategy
from kstable_cpu._toolchain.signatures import Buffer

log = logging.getLogger("kstable.cpu")


def job_of(X: Buffer, n_threads: int = 1) -> Job:
    n, d = X.shape
    integers = X.dtype.kind in "iu"
    return Job(
        n=n, d=d, itemsize=X.itemsize, integers=integers, in_file=is_in_file(X), n_threads=n_threads
    )


class Strategies:
    """One table's strategies. Each is logged once."""

    def __init__(self, job: Job, planner: Planner) -> None:
        self.job = job
        self._planner = planner
        self._logged: set[tuple[int, int]] = set()

    def of(self, k: int = 1, n_runs: int = 1) -> Strategy:
        return self._planner(self.job._replace(k=k, n_runs=n_runs))

    def chosen(self, k: int, n_runs: int) -> Strategy:
        """The same, for runs that are about to be made."""
        strategy = self.of(k, n_runs)
        if log.isEnabledFor(logging.DEBUG) and (k, n_runs) not in self._logged:
            self._logged.add((k, n_runs))
            log.debug("%s\n%s", self.job._replace(k=k, n_runs=n_runs), strategy)
        return strategy
