"""The task queue of `_toolchain/queue.py`, by atomic instructions."""

from typing import Any

from numba import types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from kstable_cpu._toolchain.compiler.vector_type import Emitter, define
from kstable_cpu._toolchain.queue import cancelled, tasks


class _Tasks(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Tasks", types.int64)


@register_model(_Tasks)
class _TasksModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, tasks: _Tasks) -> None:
        super().__init__(manager, tasks, manager.lookup(types.int64).get_value_type().as_pointer())


def _pointer(e: Emitter, queue: Any) -> Any:
    return e.context.make_array(e.types[0])(e.context, e.builder, queue).data


def _length(builder: Any, counter: Any) -> Any:
    return builder.load_atomic(builder.gep(counter, [counter.type.pointee(1)]), "monotonic", 8)


def _claim(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    task = builder.atomic_rmw("add", args[0], args[0].type.pointee(1), "monotonic")
    result.set_valid(builder.icmp_signed("<", task, _length(builder, args[0])))
    result.yield_(task)


def _cancelled(e: Emitter, queue: Any) -> Any:
    length = _length(e.builder, _pointer(e, queue))
    return e.builder.icmp_signed("==", length, length.type(0))


define(tasks, 1, lambda queue: _Tasks(), _pointer)
lower_builtin("iternext", _Tasks)(iternext_impl(RefType.UNTRACKED)(_claim))
define(cancelled, 1, lambda queue: types.boolean, _cancelled)
