"""Print the package's requirements on another system: ``requirements.py PLATFORM [EXTRA ...]``.

With ``--platform``, pip still judges markers by the system that it runs on.
"""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

SYSTEMS = {"win": "win32", "macosx": "darwin", "manylinux": "linux"}
MACHINES = {"amd64": "AMD64", "x86_64": "x86_64", "arm64": "arm64", "aarch64": "aarch64"}

platform, *extras = sys.argv[1:]
markers = {
    "sys_platform": next(name for start, name in SYSTEMS.items() if platform.startswith(start)),
    "platform_machine": next(name for end, name in MACHINES.items() if platform.endswith(end)),
}
project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
wanted = project["dependencies"] + [
    line for extra in extras for line in project["optional-dependencies"][extra]
]
for requirement in map(Requirement, wanted):
    if requirement.name != "kstable" and (
        not requirement.marker or requirement.marker.evaluate(markers)
    ):
        requirement.marker = None
        print(requirement)
