"""How many processors, and how much memory, this process may use."""

import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from kstable._imported import if_imported

lowered: dict[str, int] = {}
"""By their files, the BLAS libraries that kstable itself has limited, and the threads they had."""


def processors(root: Path = Path("/")) -> int:
    """The least of the affinity mask, the container's quota and the usual thread limits.

    joblib and Dask set those limits in their workers, so nested use does not oversubscribe.
    """
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    limits += _quotas(root, int(time.monotonic()))
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        with suppress(ValueError):
            limits.append(int(os.environ.get(name, "").split(",")[0]))
    return min(limit for limit in [*limits, *_pool_limits()] if limit > 0)


@lru_cache(1)
def _quotas(root: Path, second: int) -> list[int]:
    """Reading them costs more than a small fit, so it is done once a second."""
    quotas = _settings(root, "cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    return [math.ceil(quota / period) for quota, period in quotas]


def _pool_limits() -> Iterator[int]:
    """What threadpoolctl has set. It limits the BLAS and OpenMP libraries, so those are asked."""
    for pool in pools():
        n_threads = pool.num_threads or 0
        n_threads = lowered.get(pool.filepath, n_threads)
        # A variable for one BLAS says nothing of other work.
        if os.environ.get(f"{pool.internal_api.upper()}_NUM_THREADS") != str(n_threads):
            yield n_threads


def pools() -> list[Any]:
    """threadpoolctl's controllers of those libraries, if anything has imported it."""
    return _pools(len(sys.modules)) if if_imported("threadpoolctl") else []


@lru_cache(1)
def _pools(n_modules: int) -> list[Any]:
    """Finding them takes milliseconds, and only an import brings new ones.

    This runs on any thread, so it must not touch the warning filters, which all threads share.
    """
    # Its warning is about other libraries' OpenMP runtimes, which kstable does not use.
    quiet = {"_warn_if_incompatible_openmp": lambda controller: None}
    controller = type("Controller", (sys.modules["threadpoolctl"].ThreadpoolController,), quiet)
    return list(controller().lib_controllers)


def memory(root: Path = Path("/")) -> int:
    """In bytes: the least of the machine's, the container's and the process's own limits."""
    import psutil

    limits = [int(psutil.virtual_memory().total), *_process_limits().values()]
    groups = _settings(root, "memory", ["memory.max"], ["memory.limit_in_bytes"])
    limits += [limit for (limit,) in groups]
    return min(limit for limit in limits if limit > 0)


def spare_memory() -> int:
    """What is left of `memory`, after all that the process holds already."""
    import psutil

    used = psutil.Process().memory_info()
    left = [memory() - used.rss]
    left += [limit - getattr(used, name, 0) for name, limit in _process_limits().items()]
    return max(0, int(min(left)))


def _process_limits() -> dict[str, int]:
    """What ``ulimit -v`` and ``-d`` have set, under psutil's names for what each one counts."""
    try:
        import resource
    except ImportError:  # Windows has no such limits
        return {}

    kinds = {"vms": resource.RLIMIT_AS, "data": resource.RLIMIT_DATA}
    limits = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return {name: limit for name, limit in limits.items() if limit > 0}


def _settings(root: Path, controller: str, new: list[str], old: list[str]) -> Iterator[list[int]]:
    """The numbers in some files of the process's control group, and of each one above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        memberships = ["0::/", f"1:{controller}:/"]
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        mount, names = (controller, old) if controllers else ("", new)  # version 1, or 2
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / mount / level
            with suppress(OSError, ValueError):  # absent, or "max"
                yield [*map(int, " ".join((folder / name).read_text() for name in names).split())]
