"""Saved results: a zip file of JSON and .npy arrays. `_schema` has the records."""

import json
import math
import os
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from kstable._version import FORMAT_VERSION
from kstable.agreement._chance import Baseline
from kstable.backend import Metric, to_host
from kstable.backend._arrays import is_array
from kstable.cluster._provenance import Provenance
from kstable.cluster._result import Clustering
from kstable.io import _schema
from kstable.io._budget import check_size
from kstable.io._request import damage
from kstable.io._soundness import check_fields, check_record
from kstable.io._write import replacing
from kstable.metrics._definition import metric_named
from kstable.selection.seco._result import SecoMap

_TAGS = {record.kind: tag for tag, record in _schema.RECORDS.items()}
_BYTES_FOR_JSON = 24  # of memory, for each of its characters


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
    """Read what `save` or the command line wrote. Its arrays are NumPy's.

    Raises
    ------
    ValueError
        If the file is damaged: every field's type and shape is checked.
    """
    return load_with_settings(Path(path))[0]


def write(result: Any, file: IO[bytes], settings: dict[str, Any] | None) -> None:
    if _TAGS.get(type(result)) not in _schema.RESULTS:
        raise TypeError(f"result must be one of kstable's results, not {type(result).__name__}")
    arrays: dict[int, tuple[str, Any]] = {}
    described = {"format": "kstable", "version": FORMAT_VERSION, "result": _plain(result, arrays)}
    if not isinstance(result, Baseline):
        origin = (result._best() if isinstance(result, SecoMap) else result)._provenance
        described["origin"] = _fields(_schema.ORIGIN, origin, arrays)
        if origin.recipe:
            settings = (settings or {}) | {"recipe": _schema.written_recipe(origin.recipe)}
    with zipfile.ZipFile(file, "w") as archive:
        # An entry that is opened by name has no date, so equal results give equal bytes.
        with archive.open("result.json", "w", force_zip64=True) as entry:
            entry.write(json.dumps({**described, "settings": settings}).encode())
        for name, array in arrays.values():
            with archive.open(name, "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, to_host(array), allow_pickle=False)


def _fields(record: _schema.Record, value: Any, arrays: dict[int, tuple[str, Any]]) -> Any:
    return {name: _plain(field, arrays) for name, field in record.written(value).items()}


def _plain(value: Any, arrays: dict[int, tuple[str, Any]]) -> Any:
    kind = Metric if isinstance(value, Metric) else type(value)
    if tag := _TAGS.get(kind):
        return {tag: _fields(_schema.RECORDS[tag], value, arrays)}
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
                described = _description(archive, path)
            if described["version"] > FORMAT_VERSION:
                raise ValueError(f"its format is version {described['version']}; upgrade kstable")
            with damage("a result of kstable"):
                return _result(archive, described), described["settings"]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _description(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    check_size([sum(entry.file_size for entry in archive.infolist())], 1, path)
    check_size([archive.getinfo("result.json").file_size], _BYTES_FOR_JSON, path)
    described: dict[str, Any] = json.loads(archive.read("result.json"))
    version = described["version"]
    if described["format"] != "kstable" or type(version) is not int or version < 1:
        raise ValueError("it does not give kstable's format and a version")
    return described


def _result(archive: zipfile.ZipFile, described: dict[str, Any]) -> Any:
    # One origin serves all the clusterings of a result, so the file holds it once.
    check_fields("origin", described.get("origin", {}))
    origin = _schema.ORIGIN.read(described.get("origin", {}))
    settings = described.get("settings")
    if settings is not None and settings.get("recipe") is not None:
        origin = replace(origin, recipe=_schema.read_recipe(settings["recipe"]))
    array = cache(partial(_array, archive))
    result = _restored(described["result"], array, origin, described["version"])
    if _TAGS.get(type(result)) not in _schema.RESULTS:
        raise ValueError(f"its result is {result!r:.40}")
    return result


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    """NumPy allocates what the header claims, so that is held against the entry's length first."""
    formats = np.lib.format
    with archive.open(name) as entry:
        short = formats.read_magic(entry) == (1, 0)
        read_header = formats.read_array_header_1_0 if short else formats.read_array_header_2_0
        shape, _, dtype = read_header(entry)
        length = archive.getinfo(name).file_size - entry.tell()
        if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) != length:
            raise ValueError(f"its array {name} is not as long as its header says")
        entry.seek(0)
        return formats.read_array(entry, allow_pickle=False)


def _is_tuple(cell: Any) -> bool:
    """A category may be a tuple of text and numbers."""
    return isinstance(cell, list) and all(
        not isinstance(part, list | dict) or _is_tuple(part) for part in cell
    )


def _restored(value: Any, array: Callable[[str], Any], origin: Provenance, version: int) -> Any:
    inner = partial(_restored, array=array, origin=origin, version=version)
    if isinstance(value, list):
        return tuple(map(inner, value))
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "array":
        return array(content)
    if tag == "objects":
        if any(isinstance(cell, list | dict) and not _is_tuple(cell) for cell in content[1]):
            raise ValueError("one of its categories is neither text nor a number")
        return np.fromiter(inner(content[1]), object).reshape(content[0])
    if tag == "mapping":
        return dict(inner(content))
    record = _schema.RECORDS[tag]
    fields = {name: inner(member) for name, member in content.items()}
    if version == 1:
        fields = _schema.from_version_1(fields)
    check_fields(tag, fields)
    if tag == "Metric":  # one from another package may not have been imported
        metric_named(fields["name"], Metric._classes)
    more = {"_provenance": origin} if issubclass(record.kind, Clustering) else {}
    found = record.read(fields, **more)
    check_record(found)
    return found
