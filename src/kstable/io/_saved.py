"""Saved results: a zip file of JSON and .npy arrays. docs/formats.md defines it.

The names of the types and of their fields are the format. To change one, raise `VERSION` and
convert older files in `load_with_settings`.
"""

import dataclasses
import json
import os
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from kstable.agreement._chance import Baseline
from kstable.backend import Metric
from kstable.backend._arrays import is_array, to_host
from kstable.cluster._coding import Coding
from kstable.cluster._origin import Origin
from kstable.cluster._result import Clustering
from kstable.io._request import check_size, damage
from kstable.io._write import replacing
from kstable.selection._choice import Choice
from kstable.selection._seco_result import SecoChoice, SecoMap
from kstable.selection._stability import Stability

VERSION = 1
_RESULTS = Clustering, Stability, Choice, SecoChoice, SecoMap, Baseline
_TYPES: dict[str, Any] = {own.__name__: own for own in (*_RESULTS, Coding, Metric)}
# What belongs to the saving process, and what stands for it in a loaded result.
_LOCAL = {"_asked_backend": "auto", "_n_threads": None, "_source": None}
# One origin serves all the clusterings of a result, so the file holds it once, beside them.
_APART = {*_LOCAL, "_origin"}


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result to a file, whole or not at all. The format is versioned, and has no pickle.

    Parameters
    ----------
    result
        Of `kmeans`, `kmodes`, `stability`, `choose_k`, `seco` or `chance_baseline`.
    path : str or path

    Examples
    --------
    >>> import tempfile, kstable as ks
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ks.save(ks.kmeans([[0], [1], [9]], 2, init=[[0], [9]]), f"{folder}/fit.kstable")
    ...     ks.load(f"{folder}/fit.kstable").predict([[7]]).tolist()
    [1]
    """
    with replacing(Path(path)) as draft, draft.open("wb") as file:
        write(result, file, None)


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` or the command line wrote. Its arrays are NumPy's."""
    return load_with_settings(Path(path))[0]


def write(result: Any, file: IO[bytes], settings: dict[str, Any] | None) -> None:
    if type(result) not in _RESULTS:
        raise TypeError(f"result must be one of kstable's results, not {type(result).__name__}")
    arrays: dict[int, tuple[str, Any]] = {}
    described = {"format": "kstable", "version": VERSION, "result": _plain(result, arrays)}
    if not isinstance(result, Baseline):
        origin = (result._best() if isinstance(result, SecoMap) else result)._origin
        described["origin"] = {"call": origin.call, "row_names": _plain(origin.row_names, arrays)}
    with zipfile.ZipFile(file, "w") as archive:
        # An entry that is opened by name has no date, so equal results give equal bytes.
        with archive.open("result.json", "w", force_zip64=True) as entry:
            entry.write(json.dumps({**described, "settings": settings}).encode())
        for name, array in arrays.values():
            with archive.open(name, "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, to_host(array), allow_pickle=False)


def _names(kind: Any) -> list[str]:
    return list(
        getattr(kind, "_fields", None) or (field.name for field in dataclasses.fields(kind))
    )


def _plain(value: Any, arrays: dict[int, tuple[str, Any]]) -> Any:
    kind = type(value)
    if kind in _TYPES.values():
        names = (name for name in _names(kind) if name not in _APART)
        return {kind.__name__: {name: _plain(getattr(value, name), arrays) for name in names}}
    if isinstance(value, np.generic):
        return _plain(value.item(), arrays)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"mapping": _plain(list(value.items()), arrays)}
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        return {"objects": [value.shape, _plain(value.ravel().tolist(), arrays)]}
    if is_array(value):
        return {"array": arrays.setdefault(id(value), (f"{len(arrays)}.npy", value))[0]}
    raise TypeError(f"a category of type {kind.__name__} cannot be saved; make it text or a number")


def load_with_settings(path: Path) -> tuple[Any, dict[str, Any] | None]:
    try:
        with path.open("rb") as file:
            with damage("a result of kstable"):
                archive = zipfile.ZipFile(file)
                check_size([sum(entry.file_size for entry in archive.infolist())], 1)
                described = json.loads(archive.read("result.json"))
                known = described["format"] == "kstable" and described["version"] <= VERSION
            if not known:
                raise ValueError(f"its format is version {described['version']}; upgrade kstable")
            with damage("a result of kstable"):
                array = cache(partial(_array, archive))
                local = {**_LOCAL, "_origin": Origin(**described.get("origin", {}))}
                return _restored(described["result"], array, local), described["settings"]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as entry:
        return np.lib.format.read_array(entry, allow_pickle=False)


def _restored(value: Any, array: Callable[[str], Any], local: dict[str, Any]) -> Any:
    inner = partial(_restored, array=array, local=local)
    if isinstance(value, list):
        return tuple(map(inner, value))
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "array":
        return array(content)
    if tag == "objects":
        return np.fromiter(inner(content[1]), object).reshape(content[0])
    if tag == "mapping":
        return dict(inner(content))
    fields = {name: inner(own) for name, own in content.items()}
    return _TYPES[tag](
        **fields, **{name: local[name] for name in _names(_TYPES[tag]) & local.keys()}
    )
