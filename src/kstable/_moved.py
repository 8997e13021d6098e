"""The modules that pickles of format version 1 name, and where their classes are now."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "kstable.table": {"Table": "kstable.inputs._table:Table"},
    "kstable.cluster._origin": {"Origin": "kstable.cluster._provenance:Provenance"},
    "kstable.cluster._engine": {"Resources": "kstable.engine._options:Options"},
    "kstable.cluster._coding": {
        "Coded": "kstable.metrics._definition:CodedTable",
        "Coding": "kstable.metrics._definition:Coding",
    },
    # The graphs of lazy labels.
    "kstable.backend._chunked._shard": {"Trail": "kstable_dask._shard:RunHistory"},
    "kstable.backend._chunked._steps": {"labels": "kstable_dask._steps:labels"},
}


def _look_up(places: dict[str, str], name: str) -> Any:
    if name not in places:
        raise AttributeError(name)
    module, _, attribute = places[name].partition(":")
    return getattr(import_module(module), attribute)


for _old, _places in _MOVED.items():
    sys.modules[_old] = ModuleType(_old)
    vars(sys.modules[_old])["__getattr__"] = partial(_look_up, _places)
