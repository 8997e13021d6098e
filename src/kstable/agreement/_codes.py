"""Labels of any kind as codes from 0."""

from typing import Any, NamedTuple

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.backend._arrays import is_array
from kstable.inputs._conversion import is_missing


class CodedLabels(NamedTuple):
    codes: HostArray
    values: HostArray  # the label of each code


def coded(labels: Any, name: str) -> CodedLabels:
    """``labels`` is a sequence, or a result that has ``labels``."""
    labels = labels if is_array(labels) or np.iterable(labels) else getattr(labels, "labels", None)
    if labels is None or isinstance(labels, str | bytes | dict | set):
        raise TypeError(f"{name} must be a sequence of labels")
    if isinstance(labels, np.ma.MaskedArray) and labels.ndim == 1 and labels.mask.any():
        raise ValueError(f"{name} has a missing label at row {labels.mask.argmax()}")
    if isinstance(labels, list | tuple) and len({*map(type, labels)}) > 1:
        array = np.fromiter(labels, object)  # NumPy would turn 1 and "1" into one label
    else:
        array = to_host(labels) if is_array(labels) else np.asarray(labels)
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"{name} must be one-dimensional and not empty; its shape is {array.shape}"
        )
    if array.dtype.kind == "O":
        seen: dict[Any, int] = {}
        codes = np.fromiter((seen.setdefault(label, len(seen)) for label in array), np.int64)
        values = np.fromiter(seen, object)
        absent = np.array([is_missing(value) for value in values])
    else:
        values, codes = np.unique(array, return_inverse=True)
        absent = values != values
    if absent.any():
        raise ValueError(f"{name} has a missing label at row {absent[codes].argmax()}")
    return CodedLabels(codes, values)


def coded_alike(named: dict[str, Any]) -> list[CodedLabels]:
    """Labelings of the same rows."""
    found = [coded(labels, name) for name, labels in named.items()]
    for name, (codes, _) in zip(named, found, strict=True):
        if codes.size != found[0].codes.size:
            first = next(iter(named))
            raise ValueError(
                f"{first} has {found[0].codes.size} labels, but {name} has {codes.size}"
            )
    return found
