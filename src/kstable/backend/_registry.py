"""Finding backends by name, and choosing one for an array."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from kstable.backend._arrays import Array, HostArray, place
from kstable.backend._contract import Backend, Data
from kstable.backend._metric import Metric
from kstable.backend._storage import storage_of

_PREFERRED = {"host": "cpu", "cuda": "cuda", "other": "portable"}


@dataclass(frozen=True)
class BackendStatus:
    """Whether a backend can run on this machine and, if not, the reason."""

    name: str
    usable: bool
    reason: str | None

    def __str__(self) -> str:
        return f"{self.name:<10}{'usable' if self.usable else f'not usable: {self.reason}'}"


class BackendStatuses(Mapping[str, BackendStatus]):
    """Statuses by name, which print one to a line."""

    def __init__(self, statuses: list[BackendStatus]) -> None:
        self._by_name = {status.name: status for status in statuses}

    def __getitem__(self, name: str) -> BackendStatus:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return "\n".join(map(str, self.values()))


@cache
def _registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="kstable.backends")}


def _open(name: str) -> Backend | str:
    """The backend, or the reason why it cannot run."""
    if name not in _registered():
        return "it is not registered; install kstable with pip"
    try:
        backend: Backend = _registered()[name].load()()
        return backend.why_unusable() or backend
    except Exception as error:  # a broken plug-in must not take the others down
        return f"loading it raised {type(error).__name__}: {error}"


def backends() -> Mapping[str, BackendStatus]:
    """List the installed backends.

    Returns
    -------
    mapping
        From each name to a status with ``name``, ``usable`` and ``reason`` (None if usable).

    Examples
    --------
    >>> import kstable as ks
    >>> ks.backends()["portable"].usable
    True
    """
    opened = {name: _open(name) for name in sorted(_registered())}
    return BackendStatuses(
        [
            BackendStatus(name=name, usable=False, reason=found)
            if isinstance(found, str)
            else BackendStatus(name=name, usable=True, reason=None)
            for name, found in opened.items()
        ]
    )


def resolve(backend: str | Backend, X: Array, metric: Metric | None = None) -> Backend:
    """The backend to run ``X`` on. Only ``"auto"`` may settle for the portable one."""
    if isinstance(backend, Backend):
        name = backend.name
        found = backend.why_unusable() or backend
    elif not isinstance(backend, str):
        raise TypeError(f"backend must be a name such as 'cpu', not {backend!r}")
    elif backend == "auto":
        required = storage_of(X).backend
        found = _open(name := required or _PREFERRED[place(X)])
        if not required and name == "cpu" and isinstance(found, str):
            _warn_of_the_slow_backend(found)
        if not required and (isinstance(found, str) or _lacks(found, metric)):
            found = _open(name := "portable")
    elif backend in _registered():
        name = backend
        found = _open(backend)
    else:
        names = ", ".join(map(repr, ["auto", *sorted(_registered())]))
        raise ValueError(f"backend must be one of {names}, not {backend!r}")
    if isinstance(found, str):
        raise RuntimeError(f"backend {name!r} is not usable: {found}")
    if metric and _lacks(found, metric):
        raise ValueError(f"the {name} backend has no kernel for the metric {metric.name!r}")
    return found


@cache
def _warn_of_the_slow_backend(reason: str) -> None:
    """Once in a process."""
    warnings.warn(
        f"kstable uses its portable backend, which is many times slower, "
        f"because the cpu backend is not usable: {reason}",
        RuntimeWarning,
        stacklevel=2,
    )


def _lacks(backend: Backend, metric: Metric | None) -> bool:
    return bool(metric and backend.metric_names and metric.kernels.name not in backend.metric_names)


def streamed(X: HostArray, metric: Metric, n_threads: int | None, chunk_bytes: int) -> Data:
    """A mapped table that is loaded a chunk at a time, for a backend that cannot take it whole."""
    data: Data = _registered()["dask"].load().stream(X, metric, n_threads, chunk_bytes)
    return data
