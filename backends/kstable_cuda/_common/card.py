"""The device, stream and memory of a loaded table."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import array_api_compat.cupy
import cupy

from kstable.backend import Array, Data, place


@cache
def pool() -> Any:
    """The backend's own, so that closing can give memory back without touching the user's."""
    return cupy.cuda.MemoryPool()


def free_bytes() -> int:
    free = cupy.cuda.Device().mem_info[0] + pool().free_bytes()
    limit = pool().get_limit()
    return int(min(free, limit - pool().used_bytes()) if limit else free)


class OnCard(Data):
    """Nothing stays entered between calls: CuPy's device, stream and allocator are a thread's."""

    xp = array_api_compat.cupy
    batch_bytes = 2 * 2**30

    @contextmanager
    def loading(self, X: Array) -> Iterator[None]:
        """Settle on the device of ``X``, or else the current one, and on its current stream."""
        on_device = place(X) == "cuda"
        self.device = cupy.cuda.Device(int(X.__dlpack_device__()[1]) if on_device else None)
        with self.device:
            self._stream = cupy.cuda.get_current_stream()
        try:
            with self.entered():
                if on_device:  # an array does not say which stream may still be writing it
                    self.device.synchronize()
                yield
                self.batch_bytes = min(self.batch_bytes, free_bytes() // 2)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def entered(self) -> Iterator[None]:
        with self.device, self._stream, cupy.cuda.using_allocator(pool().malloc):
            yield

    def close(self) -> None:
        with self.entered():
            self._stream.synchronize()
            for name in vars(self).keys() - {"device", "_stream", "metric", "n", "d"}:
                delattr(self, name)  # the caller may hold on to this object for long
            pool().free_all_blocks()
