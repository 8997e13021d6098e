"""A strict stand-in for CuPy, with two devices, whose kernels run in the emulator.

It has only names that the installed CuPy has, and binds each call to CuPy's own signature. Host
arrays do not mix with device arrays, nor devices with each other. Fresh memory holds garbage,
memory is limited, and a copy on another stream does not happen until something waits for it.
Freed memory stays in its pool. The current device, stream and allocator belong to a thread.
"""

import inspect
import operator
import sys
import threading
import types
import weakref
from collections import Counter
from contextlib import contextmanager
from functools import partial
from importlib import import_module

import numpy as np
from array_api_compat.common import _helpers

from tests.cuda.emulator import Emulator


class Machine:
    """Everything that a test can set or look at."""

    def __init__(self, folder):
        self.folder, self.emulators = folder, {}
        self.reset()

    def reset(self):
        self.mode, self.flush, self.edit = "fibers", False, lambda source: source
        self.capacity, self.used, self.n_devices = 2**32, Counter(), 2
        self.architecture, self.headers, self.all_streams = 800, "/include", []
        self.read_backs, self.uploads, self.launches, self.operations = [], [], [], []
        self.global_atomics = self.bytes_read = 0
        self.thread = _Thread()
        for pool in _POOLS:
            pool._held, pool._free = Counter(), Counter()

    devices = property(lambda self: self.thread.devices)
    streams = property(lambda self: self.thread.streams)


class _Thread(threading.local):
    def __init__(self):
        self.devices, self.streams, self.pool = [0], [Stream.null], DEFAULT_POOL


machine = None


class OutOfMemoryError(MemoryError):
    pass


_POOLS = weakref.WeakSet()


class MemoryPool:
    def __init__(self):
        self._held, self._free = Counter(), Counter()
        _POOLS.add(self)

    def malloc(self, size):
        device = Device()
        more = size - min(size, self._free[device.id])
        if more > device.mem_info[0]:
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        self._free[device.id] -= size - more
        self._held[device.id] += more
        machine.used[device.id] += more
        return partial(self._free.update, {device.id: size})

    def free_all_blocks(self):
        size = self._free.pop(device := Device().id, 0)
        self._held[device] -= size
        machine.used[device] -= size

    def free_bytes(self):
        return self._free[Device().id]

    def used_bytes(self):
        return self._held[Device().id] - self.free_bytes()

    def get_limit(self):
        return 0


DEFAULT_POOL = MemoryPool()


@contextmanager
def using_allocator(allocator):
    before, machine.thread.pool = machine.thread.pool, allocator.__self__
    try:
        yield
    finally:
        machine.thread.pool = before


def _leave(stack):
    if len(stack) == 1:
        raise IndexError("pop from empty list")  # this thread has entered nothing
    stack.pop()


class Device:
    def __init__(self, device=None):
        self.id = machine.devices[-1] if device is None else int(getattr(device, "id", device))

    def __eq__(self, other):
        return isinstance(other, Device) and self.id == other.id

    def __enter__(self):
        machine.devices.append(self.id)
        return self

    def __exit__(self, *error):
        _leave(machine.devices)

    pci_bus_id = property(lambda self: f"0000:0{self.id}:00.0")

    @property
    def mem_info(self):
        return machine.capacity - machine.used[self.id], machine.capacity

    def synchronize(self):
        for stream in machine.all_streams:
            stream.synchronize()


class Stream:
    def __init__(self, null=False, non_blocking=False):
        self.ptr, self._pending = 0 if null else id(self), []
        if not null:
            machine.all_streams.append(self)

    def __enter__(self):
        machine.streams.append(self)
        return self

    def __exit__(self, *error):
        _leave(machine.streams)

    def synchronize(self):
        while self._pending:
            self._pending.pop(0)()

    def record(self):
        return types.SimpleNamespace(synchronize=self.synchronize)

    def wait_event(self, event):
        event.synchronize()


Stream.null = Stream(null=True)


def _host(value):
    """What NumPy should be given in place of an argument."""
    if isinstance(value, ndarray):
        if value.device != Device():
            raise ValueError(f"an array of device {value.device.id} is used on {Device().id}")
        return value._values
    if isinstance(value, np.ndarray):
        raise TypeError("a NumPy array is given to CuPy")
    return type(value)(map(_host, value)) if type(value) in (list, tuple) else value


def _device(value):
    if isinstance(value, np.ndarray | np.generic):
        return ndarray(np.asarray(value))
    return tuple(map(_device, value)) if isinstance(value, tuple | list) else value


def _through_numpy(function, real=None):
    try:
        signature = inspect.signature(real)
    except (TypeError, ValueError):  # compiled, and without one
        signature = None

    def call(*args, **options):
        if signature:
            signature.bind(*args, **options)
        machine.operations.append(function.__name__)
        with np.errstate(all="ignore"):
            return _device(function(*_host(args), **{k: _host(v) for k, v in options.items()}))

    return call


class ndarray:
    __array_ufunc__ = None
    shape, dtype, size, ndim, flags, nbytes = (
        property(operator.attrgetter(f"_values.{name}"))
        for name in ("shape", "dtype", "size", "ndim", "flags", "nbytes")
    )
    data = property(lambda self: types.SimpleNamespace(ptr=self._values.ctypes.data))
    T = property(lambda self: ndarray(self._values.T, self.device))

    def __init__(self, values, device=None):
        self._values, self.device = values, device or Device()
        if values.base is None and not weakref.getweakrefcount(values):
            with self.device:
                weakref.finalize(values, machine.thread.pool.malloc(values.nbytes))

    def __array__(self, *args, **options):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __dlpack_device__(self):
        return 2, self.device.id

    def __len__(self):
        return len(self._values)

    def __getitem__(self, index):
        parts = index if isinstance(index, tuple) else (index,)
        if any(isinstance(part, ndarray | np.ndarray) for part in parts):
            return _device(_host(self)[_host(index)])
        return ndarray(np.asarray(self._values[index]), self.device)  # a view, on any device

    def get(self):
        machine.read_backs.append(self.nbytes)
        return self._values.copy()

    def set(self, arr, stream=None):
        assert (type(arr), arr.shape, arr.dtype) == (np.ndarray, self.shape, self.dtype)
        assert self.flags.c_contiguous
        machine.uploads.append(arr.nbytes)
        target = _host(self)
        if stream in (None, machine.streams[-1]):
            target[...] = arr
        else:
            stream._pending.append(lambda: np.copyto(target, arr))

    def astype(self, dtype, order="K", copy=True):
        values = _host(self)
        if values.dtype == np.float32 and dtype != np.float32:  # CuPy compiles with -ftz=true
            values = np.where(np.abs(values) < np.finfo(np.float32).tiny, 0, values)
        return ndarray(values.astype(dtype, order=order, copy=copy))


for _name in ("float", "int", "bool"):
    setattr(ndarray, f"__{_name}__", lambda self, to=__builtins__[_name]: to(self.get()))
_BINARY = "add sub mul truediv floordiv mod pow matmul and or xor".split()  # noqa: SIM905
for _name in [
    *(f"__{side}{name}__" for name in _BINARY for side in ("", "r", "i")),
    *(f"__{name}__" for name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "invert")),
    *("reshape", "put", "copy"),
]:
    setattr(ndarray, _name, _through_numpy(getattr(np.ndarray, _name)))


def asarray(a, dtype=None):
    if isinstance(a, ndarray):
        return a if dtype is None else a.astype(dtype, copy=False)
    values = np.array(a, dtype)
    machine.uploads.append(values.nbytes)
    return ndarray(values)


def empty(shape, dtype=float):
    machine.operations.append("empty")
    values = np.empty(shape, dtype)
    values.reshape(-1).view(np.uint8)[:] = 0xFB
    return ndarray(values)


def from_dlpack(array):
    exported = array.__dlpack__(stream=machine.streams[-1].ptr or 1)
    if exported.dtype.name == "bfloat16":
        raise NotImplementedError("CuPy does not support bfloat16 yet")
    return ndarray(_host(exported))


_ONE_LAUNCH = threading.Lock()


class RawModule:
    def __init__(self, *, code, options, name_expressions):
        self._code, self._expressions = code, name_expressions

    def get_function(self, name):
        def kernel(grid, block, args):
            assert all(isinstance(arg, ndarray | np.generic) for arg in args)
            settings = machine.mode, machine.folder, machine.flush, machine.architecture
            if (key := (machine.edit(self._code), *settings)) not in machine.emulators:
                machine.emulators[key] = Emulator(key[0], self._expressions, *settings)
            machine.launches.append(
                (name.removeprefix("entry::"), Device().id, machine.streams[-1].ptr)
            )
            with _ONE_LAUNCH:
                atomics, read = machine.emulators[key].launch(name, *grid, *block, _host(args))
            machine.global_atomics += atomics
            machine.bytes_read += read

        if not machine.headers:
            raise RuntimeError("Failed to find CUDA headers.")
        assert name in self._expressions
        return kernel


_PROPERTIES = {"name": b"Emulated", "major": 8, "minor": 0, "totalGlobalMem": 2**32}


def _module(real, numpy=None, **own):
    """The module's stand-in: ``own``, and what it has in common with a part of NumPy."""
    module = types.ModuleType(real.__name__)
    for name in {*dir(real)} & {*getattr(numpy, "__all__", ())} - {"__version__"}:
        theirs, ours = getattr(real, name), getattr(numpy, name)
        if theirs is ours or (callable(ours) and not isinstance(ours, type)):
            setattr(module, name, ours if theirs is ours else _through_numpy(ours, theirs))
    for name, value in own.items():
        theirs = getattr(real, name)
        if isinstance(value, type):
            public = (n for n in vars(value) if not n.startswith("_"))
            assert all(hasattr(theirs, n) for n in public), name
        setattr(module, name, value)
    module.__all__ = [name for name in vars(module) if not name.startswith("_")]
    return module


def modules(cupy, cupyx):
    """What to put in ``sys.modules``, given the real packages."""
    cuda = _module(
        cupy.cuda,
        Device=Device,
        Stream=Stream,
        MemoryPool=MemoryPool,
        using_allocator=using_allocator,
        get_current_stream=lambda: machine.streams[-1],
        device=_module(cupy.cuda.device, Device=Device),
        memory=_module(cupy.cuda.memory, OutOfMemoryError=OutOfMemoryError),
        nvrtc=_module(cupy.cuda.nvrtc, getVersion=cupy.cuda.nvrtc.getVersion),
        runtime=_module(
            cupy.cuda.runtime,
            CUDARuntimeError=cupy.cuda.runtime.CUDARuntimeError,
            driverGetVersion=lambda: 12090,
            getDeviceProperties=lambda device: _PROPERTIES,
            getDevice=lambda: Device().id,
            getDeviceCount=lambda: machine.n_devices,
        ),
    )
    linalg, fft = _module(cupy.linalg, np.linalg), _module(cupy.fft, np.fft)
    own = {f.__name__: f for f in (ndarray, asarray, empty, from_dlpack, RawModule)}
    top = _module(
        cupy,
        np,
        cuda=cuda,
        linalg=linalg,
        fft=fft,
        get_default_memory_pool=lambda: DEFAULT_POOL,
        **own,
    )
    top.__version__ = cupy.__version__
    extra = _module(cupyx, empty_pinned=np.empty)
    finder = _module(
        import_module("cuda.pathfinder"),
        find_nvidia_header_directory=lambda name: machine.headers if name == "cudart" else None,
    )
    found = top, cuda, cuda.device, linalg, fft, extra, finder
    return {module.__name__: module for module in found}


def _forget_cupy():
    for name in [
        own for own in sys.modules if own.startswith(("array_api_compat.cupy", "kstable_cuda."))
    ]:
        parent, _, child = name.rpartition(".")
        vars(sys.modules.get(parent, sys)).pop(child, None)
        del sys.modules[name]
    for helper in vars(_helpers).values():
        getattr(helper, "cache_clear", int)()


@contextmanager
def standing_in(folder):
    """Meanwhile ``import cupy`` gives the stand-in. Its kernels are built in ``folder``."""
    global machine
    own = modules(import_module("cupy"), import_module("cupyx"))
    real, machine = {name: import_module(name) for name in own}, Machine(folder)
    sys.modules.update(own)
    _forget_cupy()
    try:
        yield machine
    finally:
        sys.modules.update(real)
        _forget_cupy()
        for emulator in machine.emulators.values():
            emulator.close()
