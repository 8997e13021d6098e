"""The modules that pickles of earlier releases name, and where their classes are now."""

import sys
from collections.abc import Callable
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
_RENAMED = {
    "kstable.selection._assess": "kstable.selection.stability._assess",
    "kstable.selection._choice": "kstable.selection.choice._result",
    "kstable.selection._choose": "kstable.selection.choice._choose",
    "kstable.selection._consensus": "kstable.selection.stability._consensus",
    "kstable.selection._leiden": "kstable.selection.stability._leiden",
    "kstable.selection._method": "kstable.selection.stability._method",
    "kstable.selection._resampling": "kstable.selection.stability._resampling",
    "kstable.selection._seco": "kstable.selection.seco._seco",
    "kstable.selection._seco_result": "kstable.selection.seco._result",
    "kstable.selection._stability": "kstable.selection.stability._stability",
    "kstable.selection._stability_result": "kstable.selection.stability._result",
}


def _in_renamed(module: str, name: str) -> Any:
    if name.startswith("__"):  # tools that walk over all modules should import nothing
        raise AttributeError(name)
    return getattr(import_module(module), name)


def _look_up(places: dict[str, str], name: str) -> Any:
    if name not in places:
        raise AttributeError(name)
    module, _, attribute = places[name].partition(":")
    return getattr(import_module(module), attribute)


def _stand_in(module: str, look_up: Callable[[str], Any]) -> None:
    sys.modules[module] = ModuleType(module)
    vars(sys.modules[module])["__getattr__"] = look_up


for _old, _places in _MOVED.items():
    _stand_in(_old, partial(_look_up, _places))
for _old, _new in _RENAMED.items():
    _stand_in(_old, partial(_in_renamed, _new))
