"""The build: hatchling, with the CPU kernels compiled into each wheel that is not editable.

``KSTABLE_LEVELS=all`` makes a wheel for distribution, with code for every processor level of the
platform. Otherwise only this machine's level is built, and the wheel is tagged for local use.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling import build
from hatchling.build import build_editable as build_editable
from hatchling.build import build_sdist as build_sdist
from hatchling.build import build_wheel as build_wheel
from hatchling.build import get_requires_for_build_editable as get_requires_for_build_editable
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.builders.macos import process_macos_plat_tag

_TO_COMPILE = ("array-api-", "numba", "numpy", "psutil")
_X86_LEVELS = ["x86-64-v2", "x86-64-v3", "x86-64-v3-vnni", "x86-64-v4", "x86-64-v4-popcnt"]


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    needed = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    for_compiling = [requirement for requirement in needed if requirement.startswith(_TO_COMPILE)]
    return [*build.get_requires_for_build_wheel(config_settings), *for_compiling]


class KernelsHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        build_data["force_include"][str(Path(self.root, "bindings", "c"))] = "kstable_cpu/_sdk/c"
        platform = _platform_tag()
        if (asked := os.environ.get("KSTABLE_LEVELS", "own")) == "all":
            for level in _levels_of(platform):
                self._compile(KSTABLE_CPU_LEVEL=level).check_returncode()
            # The code calls nothing of the C library that is younger than the oldest glibc.
            platform = platform.replace("linux_", "manylinux_2_17_")
        elif asked != "own":
            raise ValueError(f"KSTABLE_LEVELS must be all or own, not {asked}")
        elif self._compile().returncode:
            self.app.display_warning("The kernels did not compile; their first use will retry.")
            return
        # It reaches Python only through the stable ABI, by a table that is filled at run time.
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        build_data["force_include"][self._folder.name] = "kstable_cpu/_built"

    def _compile(self, **more: str) -> subprocess.CompletedProcess[bytes]:
        ignored = ("NUMBA_", "KSTABLE_VECTOR_BITS", "KSTABLE_CPU_SYSTEM", "OMP_NUM_THREADS")
        env = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
        paths = [Path(self.root, "src"), Path(self.root, "backends"), env.get("PYTHONPATH")]
        env |= {"PYTHONPATH": os.pathsep.join(map(str, filter(None, paths))), **more}
        command = [sys.executable, "-B", "-m", "kstable_cpu._toolchain.build", self._folder.name]
        return subprocess.run(command, env=env, check=False)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()


def _platform_tag() -> str:
    platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    if platform.startswith("macosx"):  # pip knows 14_0, but no 14_5
        platform = process_macos_plat_tag(platform, compat=False)  # compat gives 10_16: Intel only
    return platform


def _levels_of(platform: str) -> list[str]:
    intel = _X86_LEVELS if platform.endswith(("x86_64", "amd64", "universal2")) else []
    arm = ["armv8", "armv8-dot"] if platform.endswith(("aarch64", "arm64", "universal2")) else []
    return intel + arm or ["generic"]
