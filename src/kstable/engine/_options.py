"""The options that the public functions share. They are checked here, and nowhere else."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from kstable.backend import Backend
from kstable.inputs._arguments import one_of, positive_integer
from kstable.inputs._conversion import refuse_masked, with_names
from kstable.inputs._ids import warn_of_ids
from kstable.inputs._seed import Seed
from kstable.metrics._definition import CodedTable, metric_named, metric_names


class Options(NamedTuple):
    """`kmeans`, `kmodes` and `kprototypes` say what each means. The first four change no result."""

    backend: str | Backend = "auto"
    n_threads: int | None = None
    progress: bool | None = None
    executor: Any = None
    max_iter: int = 300
    metric: str | None = None
    center: str | None = None
    missing: Any = None
    seed: Seed = Seed(0)
    nan_policy: str = "raise"
    categorical: Any = None
    gamma: float | None = None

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
        one_of(given.get("nan_policy", "raise"), "nan_policy", ("raise", "omit"))
        if "rng" in arguments:
            given["seed"] = Seed.of(arguments["rng"])
        return cls(**given)

    def coded(self, X: Any, among: Sequence[str] = ()) -> CodedTable:
        """``X`` checked and coded. The default metric is its own, or else the first ``among``."""
        if isinstance(X, CodedTable):
            return X
        among = among or metric_names()
        table = with_names(X)
        options = self
        table_metric = table.metric if table.metric and table.metric in among else among[0]
        name = table_metric if self.metric is None else self.metric
        if getattr(table._recipe, "missing", None) == "omit":
            options = self._replace(nan_policy="omit")
        if name != "mixed" and (self.categorical is not None or self.gamma is not None):
            raise ValueError("categorical and gamma need the metric 'mixed'")
        metric = metric_named(name, among)
        if options.nan_policy != "omit" and not metric.allows_gaps:
            refuse_masked(table, "X")
        if name not in metric_names("nominal", "ordinal") and self.categorical is None:
            warn_of_ids(table.values)
        return metric.learn(name, table, options)
