"""The entry point of a kernel, as `_toolchain/linker.py` describes it.

It is machine code too: unpacking some fifty arrays in Python would cost more than a small kernel.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, get_args

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils

from kstable_cpu._toolchain import mailbox
from kstable_cpu._toolchain.compiler.any_values import AnyValues, code_of, contiguous_array
from kstable_cpu._toolchain.compiler.mailbox import BODY
from kstable_cpu._toolchain.linker import NUMPY, PYTHON
from kstable_cpu._toolchain.signatures import ANY, ANY_TYPES, Leaf, members

_I8 = ir.IntType(8)
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_POINTER = _I8.as_pointer()
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, np.float32: types.float32}


def numba_type(annotation: Any, signature: int) -> Any:
    if (inner := members(annotation)) is not None:
        kinds = [numba_type(annotation, signature) for annotation in inner.values()]
        return types.BaseTuple.from_types(
            kinds, annotation if hasattr(annotation, "_fields") else None
        )
    if annotation in _NUMBERS:
        return _NUMBERS[annotation]
    elements = get_args(annotation)[1]
    name = Leaf(name="", path=(), kind=elements).type_in(signature)
    if name == ANY:
        return AnyValues()
    return types.Array(from_dtype(np.dtype(name)), elements.ndim, "C")


def _field(b: Any, owner: Any, offset: int, kind: Any) -> Any:
    place = b.gep(owner, [_I64(object.__basicsize__ + offset)])
    return b.load(b.bitcast(place, kind.as_pointer()))


def _from_table(b: Any, name: str) -> Any:
    return b.load(b.gep(b.function.args[0], [_I64(PYTHON.index(name))]))


def _python(b: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return b.call(b.bitcast(_from_table(b, name), kind.as_pointer()), args)


def _return_unless(b: Any, condition: Any, value: Any) -> None:
    with b.if_then(b.not_(condition), likely=False):
        b.ret(value)


def _inspector(module: Any) -> Any:
    """A function that gives the `code_of` an array's elements, or 0 if kernels cannot take it."""
    kind = ir.FunctionType(_I64, [_POINTER.as_pointer(), _POINTER, _I32])
    function = ir.Function(module, kind, "inspect_array")
    function.attributes.add("noinline")
    b = ir.IRBuilder(function.append_basic_block())
    (_, array, ndim) = function.args
    is_array = _python(b, "PyObject_IsInstance", _I32, array, _from_table(b, "ndarray"))
    _return_unless(b, b.icmp_signed("==", is_array, _I32(1)), _I64(0))
    descr = _field(b, array, NUMPY.descr, _POINTER)
    wanted = _I32(NUMPY.contiguous_and_aligned)
    for condition in (
        b.icmp_signed("==", _field(b, array, NUMPY.ndim, _I32), ndim),
        b.icmp_signed("==", b.and_(_field(b, array, NUMPY.flags, _I32), wanted), wanted),
        b.icmp_signed("!=", _field(b, descr, NUMPY.byte_order, _I8), _I8(ord(">"))),
    ):
        _return_unless(b, condition, _I64(0))
    letter = b.zext(_field(b, descr, NUMPY.kind, _I8), _I64)
    b.ret(b.or_(b.shl(letter, _I64(8)), _field(b, descr, NUMPY.itemsize, _I64)))
    return function


class _Unpacker:
    """Writes the code that turns Python's objects into words.

    A number is one word. An array is its address, the `code_of` its type, and its lengths.
    """

    def __init__(self, builder: Any) -> None:
        self.b = builder
        self._inspect = _inspector(builder.module)
        self._leaves = count(1)

    def members(self, kinds: Any, given: Any) -> list[Any]:
        words = []
        for place, kind in enumerate(kinds):
            member = _python(self.b, "PyTuple_GetItem", _POINTER, given, _I64(place))
            _return_unless(self.b, cgutils.is_not_null(self.b, member), _I32(-1))
            words += self._words(kind, member)
        return words

    def _words(self, kind: Any, given: Any) -> list[Any]:
        if isinstance(kind, types.BaseTuple):
            return self.members(kind, given)
        unpack = self._array if isinstance(kind, types.Array | AnyValues) else self._number
        return unpack(kind, given, _I32(next(self._leaves)))

    def _number(self, kind: Any, given: Any, leaf: Any) -> list[Any]:
        b = self.b
        if kind == types.int64:
            word = _python(b, "PyLong_AsLongLong", _I64, given)
        elif kind == types.boolean:
            word = b.sext(_python(b, "PyObject_IsTrue", _I32, given), _I64)
        else:
            word = b.bitcast(_python(b, "PyFloat_AsDouble", ir.DoubleType(), given), _I64)
        _return_unless(b, cgutils.is_null(b, _python(b, "PyErr_Occurred", _POINTER)), leaf)
        return [word]

    def _array(self, kind: Any, given: Any, leaf: Any) -> list[Any]:
        b = self.b
        typed = isinstance(kind, types.Array)
        ndim, names = (kind.ndim, [str(kind.dtype)]) if typed else (2, ANY_TYPES)
        code = b.call(self._inspect, [b.function.args[0], given, _I32(ndim)])
        allowed = cgutils.false_bit
        for name in names:
            allowed = b.or_(allowed, b.icmp_signed("==", code, _I64(code_of(name))))
        _return_unless(b, allowed, leaf)
        lengths = _field(b, given, NUMPY.shape, _I64.as_pointer())
        shape = [b.load(b.gep(lengths, [_I64(axis)])) for axis in range(ndim)]
        return [_field(b, given, NUMPY.data, _I64), code, *shape]


def _value(context: Any, b: Any, kind: Any, words: Iterator[Any]) -> Any:
    """numba's value from the next words, as `_Unpacker` made them."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(b, kind, [_value(context, b, member, words) for member in kind])
    word = next(words)
    if isinstance(kind, types.Float):
        number = b.bitcast(word, ir.DoubleType())
        return b.fptrunc(number, ir.FloatType()) if kind == types.float32 else number
    if not isinstance(kind, types.Array | AnyValues):
        return b.trunc(word, ir.IntType(1)) if kind == types.boolean else word
    data = b.inttoptr(word, _POINTER)
    code = next(words)
    if isinstance(kind, types.Array):
        return contiguous_array(context, b, kind, data, [next(words) for _ in range(kind.ndim)])
    table = context.make_helper(b, kind)
    table.data = data
    table.shape = cgutils.pack_array(b, [next(words), next(words)])
    table.code = code
    table.size = b.and_(code, _I64(255))
    return table._getvalue()


def _body(module: Any, compiled: Any) -> Any:
    context = compiled.target_context
    signature = compiled.signature
    function = ir.Function(module, BODY, "body")
    function.attributes.add("noinline")
    b = ir.IRBuilder(function.append_basic_block())
    words = (b.load(b.gep(function.args[0], [_I64(place)])) for place in count())
    args = [_value(context, b, kind, words) for kind in signature.args]
    kernel = context.declare_function(module, compiled.fndesc)
    status, _ = context.call_conv.call_function(
        b, kernel, signature.return_type, signature.args, args
    )
    b.ret(b.select(status.is_error, _I32(-1), _I32(0)))
    return function


def entry_module(symbol: str, compiled: Any) -> Any:
    """The IR of the entry point ``symbol``, for numba's result of compiling a kernel."""
    module = compiled.target_context.create_module(symbol)
    body = _body(module, compiled)
    kind = ir.FunctionType(_I32, [_POINTER.as_pointer(), _POINTER])
    function = ir.Function(module, kind, symbol)
    b = ir.IRBuilder(function.append_basic_block())
    own = b.alloca(_I64, mailbox.SIZE)
    words = _Unpacker(b).members(compiled.signature.args, function.args[1])
    if mailbox.ARGUMENTS + len(words) > mailbox.SIZE:
        raise TypeError(f"the arguments of {symbol} do not fit a mailbox")
    named = b.bitcast(_from_table(b, "mailbox"), own.type)
    is_posting = cgutils.is_not_null(b, named)
    box = b.select(is_posting, named, own)

    def at(place: int) -> Any:
        return b.gep(box, [_I64(place)])

    for place, word in enumerate(words, mailbox.ARGUMENTS):
        b.store(word, at(place))
    with b.if_then(is_posting):
        b.store(b.ptrtoint(body, _I64), at(mailbox.ADDRESS))
        before = b.atomic_rmw("xchg", at(mailbox.STATE), _I64(mailbox.POSTED), "acq_rel")
        b.store(before, at(mailbox.STATE_BEFORE))
        b.ret(_I32(0))
    thread = _python(b, "PyEval_SaveThread", _POINTER)
    status = b.call(body, [at(mailbox.ARGUMENTS)])
    _python(b, "PyEval_RestoreThread", ir.VoidType(), thread)
    b.ret(status)
    return module
