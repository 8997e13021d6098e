"""Every kernel's parameters, and the programs that they are compiled in."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kstable_cuda._toolchain.program import C_TYPES, HELD_BY, Declaration, Program


class Tile(NamedTuple):
    """A shape of the float32 screen."""

    kernel: str
    template: str
    most_columns: float
    most_centers: float
    rows: int  # in one block


TILES = (
    Tile(
        kernel="screen_4",
        template="screen_narrow<4, 4>",
        most_columns=4,
        most_centers=np.inf,
        rows=1024,
    ),
    Tile(
        kernel="screen_8",
        template="screen_narrow<8, 4>",
        most_columns=8,
        most_centers=np.inf,
        rows=1024,
    ),
    Tile(
        kernel="screen_16",
        template="screen_narrow<16, 2>",
        most_columns=16,
        most_centers=np.inf,
        rows=512,
    ),
    Tile(
        kernel="screen_few",
        template="screen_wide<4, 4>",
        most_columns=np.inf,
        most_centers=32,
        rows=256,
    ),
    Tile(
        kernel="screen_many",
        template="screen_wide<16, 8>",
        most_columns=np.inf,
        most_centers=np.inf,
        rows=128,
    ),
)

_ALONE = "{name}(p)"
_SPAN = "i64 first, int count, i64 n"
_ROWS = f"const T x[count d], {_SPAN}, int d"
_FRAME = "double scale, const H offset[d], float gamma"
_ACTIVE = "const int active[A], int A, int k"
_WEIGHTS = "int W, const double weights[W n]"
_CODES = "int Q, const int row_quads[coded Q], const float row_facts[coded 4]"
_SCREENED = f"{_ROWS}, {_FRAME}, {_ACTIVE}, const float centers[B k d], const float norms[B k]"
_TODO = "int room, int todo[positions room], int n_todo[positions]"
_SCREEN = f"{_SCREENED}, {_TODO}, int labels[B n], float gaps[B n]"
_SIFT = (
    f"{_SPAN}, {_ACTIVE}, {_TODO}, const float steps[B k], const int labels[B n], float gaps[B n]"
)
_ADOPT = f"""const double fresh[A k d], {_ACTIVE}, int d, const double origin[d], double scale,
    float gamma, double exact[B k d], float centers[B k d], float norms[B k], float steps[B k],
    int Q, int center_quads[B k Q], float center_facts[B k 4]"""
_SETTLE = f"""{_SCREENED}, int span, int n_todo[positions], const double exact[B k d],
    double tolerance, int labels[B n]"""
_LEDGER = "int width, int L, int unit, u64 ledger[B k totals L]"
_TALLY = f"""{_ACTIVE}, {_WEIGHTS}, {_LEDGER}, int span, const int labels[B n], int recorded[B n],
    int moved[A]"""
_MEANS = "double sums[A k d], double sizes[A k], double fresh[A k d]"
_MARKS = f"{_ACTIVE}, {_WEIGHTS}, double tolerance, int words, int marks[A words]"
_GAINERS = f"""{_SCREENED}, {_MARKS}, const double exact[B k d], const float steps[B k],
    double heaviest, float diameter, const int labels[B n], float gaps[B n]"""
_RETRY = f"{_MARKS}, {_MEANS}, double costs[A k], int labels[B n], float gaps[B n]"
_SEEDING = f"""{_ROWS}, double scale, int lanes, int A, {_WEIGHTS}, int spans, int trials,
    int turns, const double uniforms[A turns trials], double closest[A n], int nearer[A n],
    int chosen[A 2], double span_costs[A spans], int drawn[A trials],
    double gains[A trials spans], int seeds[A turns]"""
_SEED = f"{_SEEDING}, int turn, int tickets[A]"


def _surveys(kind: str) -> dict[str, Declaration]:
    return {
        name: Declaration(f"const {c_type} x[size], i64 size, int gaps, u64 found[2]", "survey(p)")
        for name, c_type in (("survey", kind), ("survey_weights", "double"))
    }


_READ_TOTALS = Declaration(
    f"""{_ACTIVE}, {_LEDGER}, const u64 ledger[B k totals L], double sums[A k width],
    double sizes[A k]""",
    _ALONE,
)
_DENSE_PARTS = "dense bytes screen screen_bytes bounds sums lloyd hartigan gainers seeding"


def _name(dtype: np.dtype[Any]) -> str:
    return next(name for name in HELD_BY if C_TYPES[name] == dtype)


@cache
def euclidean(dtype: np.dtype[Any]) -> Program:
    """The steps of k-means, for a table of ``dtype``."""
    screens = {
        tile.kernel: Declaration(
            parameters=_SCREEN,
            call=f"{tile.template}(p, a, block)",
            resident=1 if dtype.itemsize == 8 else 2,
        )
        for tile in TILES
    }
    kernels = {
        **_surveys("T"),
        "encode": Declaration(
            f"{_ROWS}, {_FRAME}, int Q, int row_quads[count Q], float row_facts[count 4]", _ALONE
        ),
        "adopt": Declaration(_ADOPT),
        "sift": Declaration(_SIFT),
        "sift_next": Declaration(f"{_SIFT}, int d, const double fresh[A k d], double exact[B k d]"),
        **screens,
        "screen_bytes": Declaration(
            f"{_SCREEN}, {_CODES}, const int center_quads[B k Q], const float center_facts[B k 4]"
        ),
        "settle": Declaration(_SETTLE, resident=2),
        "tally": Declaration(f"{_ROWS}, {_TALLY}", resident=2),
        "record": Declaration(f"{_TALLY}, {_SETTLE}", resident=2),
        "read_totals": _READ_TOTALS,
        "advance": Declaration(
            f"""{_ADOPT}, {_LEDGER}, {_MEANS}, int active[A], int moved[A], double shifts[A k],
            int tickets[A], int counts[A], const int limits[A], double tol"""
        ),
        "labelled_distances": Declaration(
            f"""{_ROWS}, int lanes, int A, int k, const double exact[A k d], const int labels[A n],
            double out[A n]"""
        ),
        "find_gainers": Declaration(
            parameters=f"{_GAINERS}, const double first_sizes[A k]",
            call="{name}(p, a, block, first_sizes)",
            resident=2,
        ),
        "retry": Declaration(f"{_ROWS}, {_RETRY}"),
        "lower": Declaration(_SEED),
        "weigh": Declaration(_SEED, "weigh<false>(p, a, block)"),
        "weigh_bytes": Declaration(f"{_SEED}, {_CODES}, float gamma", "weigh<true>(p, a, block)"),
    }
    return Program(_DENSE_PARTS, kernels, _name(dtype))


@cache
def fused(dtype: np.dtype[Any], tile: Tile) -> Program:
    """Compiled apart, since it holds most of the other kernels again."""
    run = Declaration(
        f"""{_SEEDING}, {_GAINERS}, {_SIFT}, {_SCREEN}, {_TALLY}, {_SETTLE}, {_ADOPT}, {_RETRY},
        double starts[A k d], double tol, int max_iter, int hartigan, int figures[A 2]""",
        f"fused_run<{tile.rows}>(p, a, [&](i64 tile) {{ ::{tile.template}(p, a, tile); }})",
    )
    return Program(f"{_DENSE_PARTS} fused", {f"fused_{tile.kernel}": run}, _name(dtype))


_ENTRIES = f"""const double x[size], {_SPAN}, int d, int sparse, const i64 starts[rows],
    const int columns[listed], const int categorical[d], double mismatch"""
_DESCRIBED = "int A, int k, int d, const double fresh[A k d], double facts[A k 3]"
_MEASURED = f"{_ENTRIES}, {_DESCRIBED}"
CSR = Program(
    "csr sums hartigan sparse",
    {
        **_surveys("double"),
        "describe_all": Declaration(_DESCRIBED),
        "label_rows": Declaration(f"{_MEASURED}, {_ACTIVE}, double tolerance, int labels[B n]"),
        "labelled_distances": Declaration(f"{_MEASURED}, const int labels[A n], double out[A n]"),
        "tally": Declaration(f"{_ENTRIES}, {_TALLY}, const int slots[width 2]"),
        "tally_sparse": Declaration(f"{_ENTRIES}, {_TALLY}"),
        "read_totals": _READ_TOTALS,
        "find_gainers": Declaration(
            f"{_MEASURED}, {_MARKS}, const double sizes[A k], const int labels[B n]"
        ),
        "retry": Declaration(f"{_MEASURED}, {_RETRY}"),
    },
)


@cache
def counting(dtype: np.dtype[Any]) -> Program:
    pairs = (
        "const T labels[R n], i64 n, int span, int k, const int pairs[P 2], int P, u64 out[P k k]"
    )
    return Program("contingency", {"count_pairs": Declaration(pairs, _ALONE)}, _name(dtype))


_LAYOUT = "int planes, int words, int additive"
_PACKED = f"const i64 rows[n Q words], i64 n, {_LAYOUT}, int lanes"
_CENTERS = "const i64 centers[A k planes words]"
_MODES = {
    "nearest_codes": f"{_PACKED}, {_ACTIVE}, {_CENTERS}, int labels[B n]",
    "code_distances": f"""{_PACKED}, int A, int k, {_CENTERS}, const int labels[A n],
        double out[A n]""",
    "record_votes": f"""{_PACKED}, {_ACTIVE}, int d, int levels, {_WEIGHTS}, const int before[A n],
        const int labels[B n], u64 votes[B k levels d], u64 sizes[B k], int moved[A]""",
    "elect": f"""{_LAYOUT}, {_ACTIVE}, int d, int levels, int median, const u64 votes[B k levels d],
        const i64 whole[planes words], i64 centers[A k planes words]""",
}
MODES = Program(
    "modes", {name: Declaration(parameters, _ALONE) for name, parameters in _MODES.items()}
)
