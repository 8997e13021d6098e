"""A `kstable` command in a process of its own, which can be watched and stopped at any point."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

_BAR = re.compile(r" (\d+)%\|[^|]*\| *([^\r\n]*)")


class CommandProcess:
    def __init__(self, arguments: list[str], folder: Path) -> None:
        self._logs = tempfile.TemporaryDirectory(prefix="kstable-")
        self._out, self._err = (Path(self._logs.name, name) for name in ("out", "err"))
        self._cancelled = False
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self._process = subprocess.Popen(
                # -P keeps an uploaded file from being imported as a module.
                [sys.executable, "-P", "-m", "kstable", *arguments, "--progress"],
                cwd=folder,
                env={**os.environ, "PYTHONIOENCODING": "utf-8"},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
            )

    @property
    def state(self) -> str:
        if self._cancelled:
            return "cancelled"
        return {None: "running", 0: "done"}.get(self._process.poll(), "failed")

    def progress(self) -> tuple[int | None, str]:
        """The percentage where one is known, and what is being done."""
        bars = _BAR.findall(log := self._err.read_bytes()[-600:].decode(errors="replace"))
        if bars and not log.endswith(" \r"):  # the bar has not been wiped
            return int(bars[-1][0]), bars[-1][1].strip()
        if bars:
            return None, "writing the results"
        return None, "starting; the first run on a computer also compiles, for up to a minute"

    def said(self) -> str:
        """The summary, without its list of files, and any warnings; or else the error."""
        lines = self._err.read_text("utf-8", "replace").splitlines()
        notes = [line.partition("kstable: ")[2] for line in lines if "kstable: " in line]
        if self.state == "done":
            said = self._out.read_text("utf-8", "replace").rpartition("\nWrote ")[0]
            return "\n".join([said, *notes])
        errors = [note.removeprefix("error: ") for note in notes if note.startswith("error: ")]
        status = self._process.returncode
        return errors[-1] if errors else f"It stopped with status {status}. {''.join(lines[-1:])}"

    def cancel(self) -> None:
        if self.state == "running":
            self._cancelled = True
            self._process.kill()
            self._process.wait()

    def close(self) -> None:
        self.cancel()
        self._logs.cleanup()
