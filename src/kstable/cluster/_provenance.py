"""Where a result came from: what figures and reports need, and no algorithm does."""

import platform
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from kstable._version import __version__
from kstable.inputs._annotated import is_anndata
from kstable.inputs._frames import is_frame
from kstable.inputs._seed import Seed
from kstable.inputs._table import Table

_UNSHOWN = "X", "rng", "backend", "n_threads", "progress", "executor"


def _nothing() -> None:
    return None


@dataclass(frozen=True, eq=False)
class Provenance:
    call: str | None = None
    """Python code that gives the result again."""
    row_names: Sequence[str] | None = None
    data: Callable[[], Any] = _nothing
    """The caller's own X, or None. It is neither copied nor pickled."""
    recipe: Any = None
    """The steps by which X was prepared."""
    versions: Sequence[Sequence[str]] | None = None
    """The name and the version of each piece of software that made it."""

    @classmethod
    def of(cls, function: str, arguments: dict[str, Any], seed: Seed, hold: bool) -> "Provenance":
        """From a public function's arguments. Without ``hold``, it does not keep ``X`` alive."""
        X = arguments["X"]
        given = (item for item in arguments.items() if item[1] is not None)
        given = (item for item in given if item[0] != "nan_policy" or item[1] != "raise")
        shown = [f"{name}={_literal(name, value)}" for name, value in given if name not in _UNSHOWN]
        rng = "rng" if seed.number is None else seed.number
        data: Callable[[], Any] = (lambda: X) if hold else _nothing
        if not hold:
            with suppress(TypeError):  # a list cannot be referred to weakly
                data = weakref.ref(X)
        call = f"ks.{function}(X, {', '.join(shown)}, rng={rng})"
        recipe = X._recipe if isinstance(X, Table) else None
        return cls(
            call=call, row_names=row_names(X), data=data, recipe=recipe, versions=_versions()
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Provenance, (self.call, self.row_names, _nothing, self.recipe, self.versions)


@cache
def _versions() -> tuple[tuple[str, str], ...]:
    found = {"kstable": __version__, "Python": platform.python_version(), "NumPy": np.__version__}
    for name in ("SciPy", "scikit-learn"):  # which are slow to import
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return tuple(found.items())


def _literal(name: str, value: Any) -> str:
    """An array stands for itself by the argument's name."""
    value = value.item() if isinstance(value, np.generic) else value
    spelled = (
        isinstance(value, str | int | float)
        or name == "k"
        or (name in ("categorical", "size_min", "size_max") and isinstance(value, list))
    )
    return repr(value) if spelled else name


def row_names(X: Any) -> Sequence[str] | None:
    if isinstance(X, Table):
        return X.row_names
    if is_anndata(X):
        return [*map(str, X.obs_names)]
    index = getattr(X, "index", None) if is_frame(X) or hasattr(X, "to_list") else None
    counting = getattr(index, "start", None) == 0 and getattr(index, "step", None) == 1
    return None if index is None or counting else [*map(str, index.tolist())]
