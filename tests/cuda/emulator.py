"""Building CUDA source with g++, and launching its kernels in a child process."""

import hashlib
import os
import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
FLAGS = {
    "fibers": ["-O2", "-march=native", "-U_FORTIFY_SOURCE"],
    "address": ["-O0", "-DREAL_THREADS", "-fsanitize=address,undefined", "-fno-sanitize-recover"],
    "thread": ["-O0", "-DREAL_THREADS", "-fsanitize=thread"],
    "counting": [
        *("-O1", "-U_FORTIFY_SOURCE", "-DCOUNTING", "-fsanitize=kernel-address"),
        *(
            f"--param=asan-{own}=0"
            for own in ("instrumentation-with-call-threshold", "stack", "globals")
        ),
    ],
}


class KernelCrashError(RuntimeError):
    pass


class Emulator:
    def __init__(self, source, expressions, mode, folder, flush, architecture):
        kernels = ", ".join(f"&{expression}" for expression in expressions)
        whole = f"#define ARCHITECTURE {architecture}\n"
        whole += f'#include "emulation.h"\n#include "server.h"\n{source}\n'
        whole += f"int main() {{ emulation::serve({kernels}); }}\n"
        binary = folder / hashlib.sha256((mode + whole).encode()).hexdigest()
        if not binary.exists():
            draft = f"{binary}.{os.getpid()}"
            command = ["g++", "-std=c++17", "-pthread", f"-I{HERE}", *FLAGS[mode], "-xc++", "-"]
            built = subprocess.run([*command, "-o", draft], input=whole.encode(), stderr=-1)
            assert built.returncode == 0, built.stderr.decode()
            os.replace(draft, binary)
        self._expressions = list(expressions)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        environment = {"TSAN_OPTIONS": "halt_on_error=1"}
        environment |= {"FLUSH_SUBNORMALS": "1"} if flush else {}
        self._child = subprocess.Popen(
            # Older sanitizers cannot start under the address randomisation of newer kernels.
            [binary] if mode == "fibers" or not _can_fix_addresses() else ["setarch", "-R", binary],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={**os.environ, **environment},
        )

    def launch(self, expression, blocks, threads, arguments):
        """Returns the global atomics and the bytes read, which are 0 unless it is counting."""
        send, receive = self._child.stdin.write, self._child.stdout.read
        send(
            struct.pack("4l", self._expressions.index(expression), blocks, threads, len(arguments))
        )
        for value in arguments:
            tag = ord(value.dtype.kind) * 256 + value.itemsize * 2 + isinstance(value, np.ndarray)
            send(struct.pack("2l", tag, value.nbytes) + value.tobytes())
        self._child.stdin.flush()
        for value in arguments:
            if len(header := receive(8)) < 8:
                self._child.wait()
                self._errors.seek(0)
                raise KernelCrashError(f"{expression}: {self._errors.read().decode()}")
            if size := struct.unpack("l", header)[0]:
                value[...] = np.frombuffer(receive(size), value.dtype).reshape(value.shape)
        return struct.unpack("2l", receive(16))

    def close(self):
        self._child.communicate()
        self._errors.close()


def _can_fix_addresses():
    return subprocess.run("setarch -R true", shell=True, capture_output=True).returncode == 0
