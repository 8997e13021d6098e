"""Checking the parameters of the k-means estimators, in scikit-learn's words."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from kstable.backend import Backend
from kstable.cluster._fit import ALGORITHMS
from kstable.engine import _starts
from kstable.metrics._definition import metric_names


class InvalidParameterError(ValueError, TypeError):
    """Both, as scikit-learn's own is."""


def _from(least: int, kind: Any = Integral) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kind) and least <= value < math.inf


def _among(*names: str) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, str) and value in names


def _is_start(init: Any) -> bool:
    if isinstance(init, str):
        return init in _starts.DRAWN
    return callable(init) or any(hasattr(init, name) for name in ("__len__", "shape", "__array__"))


def _is_size(size: Any) -> bool:
    """The fit looks at the numbers."""
    return (
        size is None
        or _from(0, Real)(size)
        or (hasattr(size, "__len__") and not isinstance(size, str))
    )


def _is_seed(seed: Any) -> bool:
    return isinstance(seed, np.random.RandomState | None) or (_from(0)(seed) and seed < 2**32)


# What each parameter must be, and the test for it.
_PARAMETERS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "n_clusters": ("an int in the range [1, inf)", _from(1)),
    "init": ("'k-means++', 'random', a callable or an array-like", _is_start),
    "n_init": (
        "'auto' or an int in the range [1, inf)",
        lambda n: _among("auto")(n) or _from(1)(n),
    ),
    "max_iter": ("an int in the range [1, inf)", _from(1)),
    "tol": ("a float in the range [0, inf)", _from(0, Real)),
    "verbose": ("a bool or an int in the range [0, inf)", _from(0, Integral | np.bool_)),
    "random_state": ("None, an int in the range [0, 2**32) or a RandomState", _is_seed),
    "copy_x": ("a bool", lambda value: isinstance(value, bool | np.bool_)),
    "algorithm": (
        "'lloyd', 'elkan', 'hartigan', 'swap' or 'sampled'",
        _among("elkan", *ALGORITHMS),
    ),
    "batch_size": ("an int in the range [1, inf)", _from(1)),
    "compute_labels": ("a bool", lambda value: isinstance(value, bool | np.bool_)),
    "max_no_improvement": (
        "None or an int in the range [0, inf)",
        lambda n: n is None or _from(0)(n),
    ),
    "init_size": ("None or an int in the range [1, inf)", lambda n: n is None or _from(1)(n)),
    "reassignment_ratio": ("a float in the range [0, inf)", _from(0, Real)),
    "size_min": ("None, a number of rows, or one for each cluster", _is_size),
    "size_max": ("None, a number of rows, or one for each cluster", _is_size),
    "metric": (
        "'euclidean', 'cosine', 'correlation' or 'spearman'",
        lambda metric_name: metric_name in metric_names("interval"),
    ),
    "nan_policy": ("'raise' or 'omit'", _among("raise", "omit")),
    "n_threads": ("None or an int in the range [1, inf)", lambda n: n is None or _from(1)(n)),
    "backend": ("a name or a Backend", lambda value: isinstance(value, str | Backend)),
}


def check_parameters(estimator: object) -> None:
    """Those of them that it has."""
    for name, (wanted, is_valid) in _PARAMETERS.items():
        if hasattr(estimator, name) and not is_valid(value := getattr(estimator, name)):
            raise InvalidParameterError(
                f"The {name!r} parameter of {type(estimator).__name__} must be {wanted}. "
                f"Got {value!r} instead."
            )
