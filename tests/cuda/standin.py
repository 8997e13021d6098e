"""A strict stand-in for CuPy, with two devices, whose kernels run in the emulator.

It has only names that the installed CuPy has, and binds each call to CuPy's own signature. Host
arrays do not mix with device arrays, nor devices with each other. Fresh memory holds garbage,
memory is limited, and a copy on another stream does not happen until something waits for it.
"""

import inspect
import operator
import types
import weakref
from collections import Counter

import numpy as np

from tests.cuda.emulator import Emulator


class Machine:
    """Everything that a test can set or look at."""

    def __init__(self, folder):
        self.folder, self.emulators = folder, {}
        self.reset()

    def reset(self):
        self.mode, self.flush, self.edit = "fibers", False, lambda source: source
        self.capacity, self.used, self.n_devices = 2**32, Counter(), 2
        self.devices, self.streams, self.all_streams = [0], [Stream.null], []
        self.read_backs, self.uploads, self.launches = [], [], []


machine = None


class OutOfMemoryError(MemoryError):
    pass


class Device:
    def __init__(self, device=None):
        self.id = machine.devices[-1] if device is None else int(getattr(device, "id", device))

    def __eq__(self, other):
        return isinstance(other, Device) and self.id == other.id

    def __enter__(self):
        machine.devices.append(self.id)
        return self

    def __exit__(self, *error):
        machine.devices.pop()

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
        machine.streams.pop()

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
            if values.nbytes > self.device.mem_info[0]:
                raise OutOfMemoryError(f"Out of memory allocating {values.nbytes} bytes")
            machine.used[self.device.id] += values.nbytes
            weakref.finalize(values, machine.used.subtract, {self.device.id: values.nbytes})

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
    values = np.empty(shape, dtype)
    values.reshape(-1).view(np.uint8)[:] = 0xFB
    return ndarray(values)


def from_dlpack(array):
    exported = array.__dlpack__(stream=machine.streams[-1].ptr or 1)
    return ndarray(_host(exported))


class RawModule:
    def __init__(self, *, code, options, name_expressions):
        self._code, self._expressions = code, name_expressions

    def get_function(self, name):
        def kernel(grid, block, args):
            assert all(isinstance(arg, ndarray | np.generic) for arg in args)
            key = self._code, machine.mode, machine.flush, machine.edit(self._code)
            if key not in machine.emulators:
                machine.emulators[key] = Emulator(
                    key[-1], self._expressions, machine.mode, machine.folder, machine.flush
                )
            machine.launches.append((name, Device().id, machine.streams[-1].ptr))
            machine.emulators[key].launch(name, *grid, *block, _host(args))

        assert name in self._expressions
        return kernel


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
    pool = _module(cupy.cuda.MemoryPool, free_bytes=lambda: 0, get_limit=lambda: 0)
    cuda = _module(
        cupy.cuda,
        Device=Device,
        Stream=Stream,
        get_current_stream=lambda: machine.streams[-1],
        device=_module(cupy.cuda.device, Device=Device),
        memory=_module(cupy.cuda.memory, OutOfMemoryError=OutOfMemoryError),
        nvrtc=_module(cupy.cuda.nvrtc, getVersion=cupy.cuda.nvrtc.getVersion),
        runtime=_module(
            cupy.cuda.runtime,
            CUDARuntimeError=cupy.cuda.runtime.CUDARuntimeError,
            driverGetVersion=lambda: 12090,
            getDevice=lambda: Device().id,
            getDeviceCount=lambda: machine.n_devices,
        ),
    )
    linalg, fft = _module(cupy.linalg, np.linalg), _module(cupy.fft, np.fft)
    own = {f.__name__: f for f in (ndarray, asarray, empty, from_dlpack, RawModule)}
    top = _module(
        cupy, np, cuda=cuda, linalg=linalg, fft=fft, get_default_memory_pool=lambda: pool, **own
    )
    extra = _module(cupyx, empty_pinned=np.empty)
    return {module.__name__: module for module in (top, cuda, cuda.device, linalg, fft, extra)}
