"""From kernels' declarations to their entry points, and to what the launcher checks."""

import re
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

THREADS = 256
WARP = 32
WARPS = THREADS // WARP
OPTIONS = ("--std=c++17",)

C_TYPES: dict[str, np.dtype[Any]] = {
    "unsigned char": np.dtype(np.uint8),
    "int": np.dtype(np.int32),
    "i64": np.dtype(np.int64),
    "u64": np.dtype(np.uint64),
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
}
HELD_BY = {
    "unsigned char": "float",
    "float": "float",
    "int": "double",
    "i64": "double",
    "double": "double",
}
"""The table types T that kernels read, and for each the float H that holds its values."""


class Declaration(NamedTuple):
    parameters: str
    """An array's shape follows its name. A size is that of the scalar of the same name if there is
    one, and otherwise must be the same wherever it appears. A name may be given again."""
    call: str = "{name}(p, a, block)"
    """Where there is a parameter A, the blocks take turns among that many runs."""
    resident: int = 1
    """Blocks that must fit a multiprocessor at once, which limits the registers."""


class Parameter(NamedTuple):
    name: str
    c_type: str
    const: bool
    shape: tuple[str, ...] | None  # None for a scalar

    def declared(self) -> str:
        qualifier = "const " if self.const else ""
        pointer = "" if self.shape is None else "*"
        return f"{qualifier}{self.c_type}{pointer} {self.name}"


class Program:
    """Kernels that are compiled together. ``table`` is the type T."""

    def __init__(self, parts: str, kernels: dict[str, Declaration], table: str = "double") -> None:
        self._parts = parts.split()
        self._declarations = kernels
        self._types = {"T": table, "H": HELD_BY[table]}
        self.kernels = {
            name: self._parsed(declaration.parameters) for name, declaration in kernels.items()
        }

    def _parsed(self, text: str) -> tuple[Parameter, ...]:
        found = re.findall(r"(const )?(\w+) (\w+)(?:\[(.+?)\])?", text)
        by_name = {
            name: Parameter(
                name=name,
                c_type=self._types.get(kind, kind),
                const=bool(const),
                shape=tuple(shape.split()) or None,
            )
            for const, kind, name, shape in found
        }
        return tuple(by_name.values())

    def expressions(self) -> tuple[str, ...]:
        return tuple(f"entry::{name}" for name in self.kernels)

    def source(self) -> str:
        folder = files("kstable_cuda") / "kernels"
        common, *parts = (
            (folder / name).read_text("utf-8")
            for name in ("common.cuh", *(f"{part}.cu" for part in self._parts))
        )
        types = [f"typedef {c_type} {name};" for name, c_type in self._types.items()]
        check = f'static_assert(THREADS == {THREADS}, "block size");'
        whole = "\n".join([common, check, *types, *parts, *map(self._entry, self.kernels)])
        # CuPy writes the source to a file in the locale's encoding.
        return whole.encode("ascii", "replace").decode()

    def _entry(self, name: str) -> str:
        declaration = self._declarations[name]
        parameters = self.kernels[name]
        declared = [parameter.declared() for parameter in parameters]
        names = [parameter.name for parameter in parameters]
        place = "[[maybe_unused]] const int a = blockIdx.x % A, block = blockIdx.x / A;"
        return f"""
namespace {{ struct {name}_parameters {{ {"; ".join(declared)}; }}; }}
namespace entry {{
__global__ void __launch_bounds__(THREADS, {declaration.resident}) {name}({", ".join(declared)}) {{
    const {name}_parameters p{{{", ".join(names)}}};
    {place if "A" in names else ""}
    ::{declaration.call.replace("{name}", name)};
}}
}}"""
