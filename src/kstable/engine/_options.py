"""The options that the public functions share. They are checked here, and nowhere else."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from kstable.backend import Backend
from kstable.inputs._arguments import positive_integer
from kstable.inputs._conversion import with_names
from kstable.inputs._seed import Seed
from kstable.metrics._definition import CodedTable, metric_named, metric_names


class Options(NamedTuple):
    """`kmeans` and `kmodes` say what each means. The first four change no result."""

    backend: str | Backend = "auto"
    n_threads: int | None = None
    progress: bool | None = None
    executor: Any = None
    max_iter: int = 300
    metric: str | None = None
    center: str | None = None
    missing: Any = None
    seed: Seed = Seed(0)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Options":
        """From a public function's ``locals()``."""
        given = {name: arguments[name] for name in cls._fields if name in arguments}
        if not isinstance(progress := given.get("progress"), bool | None):
            raise TypeError(f"progress must be True, False or None, not {progress!r}")
        if given.get("n_threads") is not None:
            given["n_threads"] = positive_integer(given["n_threads"], "n_threads")
        if "max_iter" in given:
            given["max_iter"] = positive_integer(given["max_iter"], "max_iter")
        if "rng" in arguments:
            given["seed"] = Seed.of(arguments["rng"])
        return cls(**given)

    def coded(self, X: Any, among: Sequence[str] = ()) -> CodedTable:
        """``X`` checked and coded. The default metric is its own, or else the first ``among``."""
        among = among or metric_names()
        name = (with_names(X).metric or among[0]) if self.metric is None else self.metric
        return metric_named(name, among).learn(name, X, self.center, self.missing)
