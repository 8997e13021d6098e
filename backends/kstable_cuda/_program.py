"""What the launcher knows about each kernel, and the source that the compiler is given."""

import re
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

THREADS = 256
WARP = 32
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


class Tile(NamedTuple):
    """A shape of the screen."""

    kernel: str
    most_columns: float
    most_centers: float
    rows: int  # in one block


TILES = (
    Tile("screen_narrow<T, 4, 4>", 4, np.inf, 1024),
    Tile("screen_narrow<T, 8, 4>", 8, np.inf, 1024),
    Tile("screen_narrow<T, 16, 2>", 16, np.inf, 512),
    Tile("screen_wide<T, 4, 4>", np.inf, 32, 256),
    Tile("screen_wide<T, 16, 8>", np.inf, np.inf, 128),
)

# An array's shape follows its name. A size is that of the scalar of the same name if there is one,
# and otherwise must be the same wherever it appears.
_ROWS = "const T x[count d], i64 first, int count, i64 n, int d"
_ACTIVE = "const int active[A], int A, int k"
_SCREENED = f"""{_ROWS}, double scale, const H offset[d], {_ACTIVE}, const float centers[B k d],
    const float norms[B k]"""
_WEIGHTS = "int W, const double weights[W n]"
_SCREEN = f"""{_SCREENED}, float gamma, const int todo[A count], const int n_todo[A],
    int labels[B n], float gaps[B n]"""

_EUCLIDEAN = {
    "adopt": f"""const double fresh[A k d], {_ACTIVE}, int d, const double origin[d], double scale,
        double exact[B k d], float centers[B k d], float norms[B k], float steps[B k]""",
    "sift": f"""i64 first, int count, i64 n, {_ACTIVE}, const float steps[B k],
        const int labels[B n], float gaps[B n], int todo[A count], int n_todo[A]""",
    **{tile.kernel: _SCREEN for tile in TILES},
    "settle<T>": f"{_SCREENED}, const double exact[B k d], double tie, int labels[B n]",
    "own_distances<T>": f"""{_ROWS}, int lanes, int B, int k, const double exact[B k d],
        const int labels[B n], double out[B n]""",
    "closer<T>": f"""{_ROWS}, double scale, int lanes, int B, const H seeds[B d], {_WEIGHTS},
        const double closest[B n], double out[B n]""",
    "find_gainers<T>": f"""{_SCREENED}, const double exact[B k d], {_WEIGHTS},
        const double sizes[A k], double tolerance, const float slack[A k], const float steps[B k],
        const float longest[B], const int labels[B n], float gaps[B n], int words,
        int marks[A words]""",
    "retry<T>": f"""{_ROWS}, {_ACTIVE}, {_WEIGHTS}, double tolerance, int words,
        const int marks[A words], double sums[A k d], double sizes[A k], double means[A k d],
        double costs[A k], int labels[B n], float gaps[B n]""",
    "survey<T>": "const T x[size], i64 size, u64 found[2]",
    "survey<double>": "const double x[size], i64 size, u64 found[2]",
    "tally<T>": f"""{_ROWS}, int lanes, {_ACTIVE}, {_WEIGHTS}, const int labels[B n],
        int booked[B n], int L, int unit, u64 ledger[B k columns L], int moved[A]""",
    "read_totals": f"""{_ACTIVE}, int d, int L, int unit, const u64 ledger[B k columns L],
        double sums[A k d], double sizes[A k]""",
}


class Parameter(NamedTuple):
    name: str
    c_type: str
    const: bool
    shape: tuple[str, ...] | None  # None for a scalar

    def declared(self) -> str:
        return f"{'const ' * self.const}{self.c_type}{'*' * (self.shape is not None)}"


class Kernel(NamedTuple):
    expression: str  # its name in C++
    parameters: tuple[Parameter, ...]


class Program(NamedTuple):
    """Kernels that are compiled together."""

    files: tuple[str, ...]
    kernels: dict[str, Kernel]

    def expressions(self) -> tuple[str, ...]:
        return tuple(sorted({kernel.expression for kernel in self.kernels.values()}))

    def source(self) -> str:
        """The files, then assertions that fail if a kernel is not as it is declared here."""
        folder = files("kstable_cuda") / "kernels"
        parts = [(folder / name).read_text("utf-8") for name in ("common.cuh", *self.files)]
        parts.append("template <typename, typename> constexpr bool same = false;")
        parts.append("template <typename V> constexpr bool same<V, V> = true;")
        parts.append(f'static_assert(THREADS == {THREADS}, "block size");')
        for name, parameters in self.kernels.values():
            kind = f"void (*)({', '.join(parameter.declared() for parameter in parameters)})"
            parts.append(f'static_assert(same<decltype(&{name}), {kind}>, "{name} differs");')
        # CuPy writes the source to a file in the locale's encoding.
        return "\n".join(parts).encode("ascii", "replace").decode()


def _kernels(declarations: dict[str, str], types: dict[str, str]) -> dict[str, Kernel]:
    def parameters(text: str) -> tuple[Parameter, ...]:
        found = re.findall(r"(const )?(\w+) (\w+)(?:\[(.+?)\])?", text)
        return tuple(
            Parameter(name, types.get(kind, kind), bool(const), tuple(shape.split()) or None)
            for const, kind, name, shape in found
        )

    return {
        name: Kernel(name.replace("<T", f"<{types.get('T')}"), parameters(text))
        for name, text in declarations.items()
    }


@cache
def euclidean(dtype: np.dtype[Any]) -> Program:
    """The kernels of k-means, for a table of ``dtype``."""
    table = next(name for name in HELD_BY if C_TYPES[name] == dtype)
    kernels = _kernels(_EUCLIDEAN, {"T": table, "H": HELD_BY[table]})
    return Program(("bounds.cu", "screen.cu", "exact.cu", "hartigan.cu", "sums.cu"), kernels)


_PAIRS = "const T labels[R n], i64 n, int span, int k, const int pairs[P 2], int P, u64 out[P k k]"
COUNTING = Program(
    ("contingency.cu",),
    _kernels({"count_pairs<unsigned char>": _PAIRS}, {"T": "unsigned char"})
    | _kernels({"count_pairs<int>": _PAIRS}, {"T": "int"}),
)

_LAYOUT = "int planes, int words, int additive"
_PACKED = f"const i64 rows[n Q words], i64 n, {_LAYOUT}, int lanes"
_CENTERS = "const i64 centers[A k planes words]"
_MODES = {
    "nearest_codes": f"{_PACKED}, {_ACTIVE}, {_CENTERS}, int labels[B n]",
    "code_distances": f"""{_PACKED}, int A, int k, {_CENTERS}, const int labels[A n],
        double out[A n]""",
    "book_votes": f"""{_PACKED}, {_ACTIVE}, int d, int levels, {_WEIGHTS}, const int before[A n],
        const int labels[B n], u64 votes[B k levels d], u64 sizes[B k], int moved[A]""",
    "elect": f"""{_LAYOUT}, {_ACTIVE}, int d, int levels, int median, const u64 votes[B k levels d],
        const i64 whole[planes words], i64 centers[A k planes words]""",
}
MODES = Program(("modes.cu",), _kernels(_MODES, {}))
