"""The planner: which kernels a job gets, and why. No label depends on any of its choices.

`plan` is a pure function from a `Job` to a `Strategy`. Every threshold of the backend is here, and
the C library has them written out for it. Those that compare two kernels lie where their times
cross, on blobs, uniform data, images and token embeddings.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from kstable_cpu._common.arrays import padded, pieces
from kstable_cpu._toolchain.target import HAS_DOT_PRODUCTS, LANES, TILE

MB = 2**20

# Reading the table.
LARGE_FILE_BYTES = 32 * MB  # a larger memory-mapped table is never copied whole
STREAMED_CHUNK_BYTES = 8 * MB  # of such a file, if kernels cannot read it in place
WIDENED_UP_TO_BYTES = 16 * MB  # integers that fit this as float64, which kernels read the fastest
COPY_FROM_BYTES = 4 * MB  # a compact copy pays once the table has left the caches,
COPY_FROM_COLUMNS = 24  # and a row spans more than a cache line
COPY_BUDGET = 4096 * MB
FEW_CENTERS = 4  # with so few, widening the rows from int16 costs what reading fewer bytes saves,
FEW_CENTERS_COPY_FROM_BYTES = 16 * MB  # until the table has left the last cache too
PASSES_BEFORE_A_COPY = 3  # about what making it costs
SPARE_COPY_BYTES = 16 * MB  # quantised rows may take this, and two bytes a value
SLAB_BYTES = 4 * MB  # of quantised rows that are not kept: they should stay in the cache
NUMPY_UP_TO_DIFFERENCES = 2**11  # NumPy takes so many in less time than a kernel is set up in

# Scoring along the rows.
ROWWISE_FROM_COLUMNS = 48  # for four centres; a shorter row does not repay adding up the lanes
ROWWISE_THRICE_FROM_COLUMNS = 256  # for twelve, which read each row three times

# Fused runs.
FUSED_MOST_CLUSTERS = 64  # the kernel has a bit for each
FUSED_MOST_CELLS = 2**20  # its three copies of the table stay in the last-level cache
FUSED_MOST_ROWS = 2**16  # beyond these, a bound for each row beats one for each block,
FUSED_LONG_MOST_CLUSTERS = 20  # unless the clusters are so few
FUSED_ALONE_UP_TO = 2**21  # cells times centres, up to which one run is not worth sharing out
FUSED_FEW_RUNS_UP_TO = 12 * 2**20  # likewise, up to which Python's steps cost what threads gain
FUSED_MOST_CENTER_CELLS = 2048  # beyond these, Elkan's bounds beat one bound a block
GRAM_FROM_COLUMNS = 48
GRAM_MOST_ROWS = 2048  # the matrix then takes 32 MB
GRAM_MOST_CELLS = 2**23  # the table is read from a copy in float64
GRAM_FROM_RUNS = 20  # which repay the product
GRAM_FEW_RUNS = 10  # so do these on a table that stays in the cache,
GRAM_ROWS_FOR_A_CENTER = 8  # if all their centres have no more rows each
GRAM_MANY_RUNS = 50  # beside which the product costs little
FUSED_CENTERS_AT_ONCE = 4  # in `_score_four`
KEPT_SCORES_FROM_COLUMNS = 16
SORTED_FROM_ROWS = 256  # with fewer, each block spans several clusters in any order
SORTED_FROM_RUNS = 100  # which repay the sort

# k-means++.
BOX_SEEDING_MOST_COLUMNS = 4
BOX_SEEDING_BUDGET = 32 * MB  # for its copy in float64,
BOX_SEEDING_FROM_SEEDS = 32  # which so many repay, in all the runs
INTEGER_SEEDING_FROM_COLUMNS = 64  # a shorter row does not repay adding up the lanes
INTEGER_SEEDING_MOST_COLUMNS = 2**15  # up to which a product of two rows of bytes fits int32

# Bounds.
BOUNDS_BUDGET = 256 * MB  # for one run; a larger table may spend two bytes a value
FILE_BYTES_PER_BOUND_BYTE = 16
ELKAN_FROM_COLUMNS = 160  # a shorter row is measured in less time than its bounds are read
ELKAN_FROM_CLUSTERS = 5  # a panel scores four centres at once
ELKAN_BELOW_CLUSTERS = 192
RIVALS_ALWAYS = 2  # a row meets so many rivals one by one,
CENTERS_PER_RIVAL = 4  # and one more for each so many centres
BYTE_BOUNDS_FROM_COLUMNS = 400
BYTE_BOUNDS_CLUSTERS_PER_COLUMN = 2
BYTE_MOVES_FROM_CLUSTERS = 16  # in place of Elkan's bounds in float32,
BYTE_MOVES_FROM_ROWS = 4096  # which repay quantising the centres in every round
BYTE_MOVES_MOST_COLUMNS = 1024  # beyond these, bytes leave most rows of a noisy table undecided

# Screens by quantised rows.
QUANTIZED_FROM = ((192, 48), (64, 192), (24, 512))  # from so many columns, so many clusters
QUANTIZED_MOST_COLUMNS = 2**14  # up to which the errors' second order can be neglected
QUANTIZED_FROM_ROWS = 64  # for one pass; fewer do not repay quantising the centres
TRIAL_FROM_PRODUCTS = 2**29  # in a pass; below them a trial of the screens costs more than it saves
TRIAL_ROWS = 128
AXES_ROWS = 1024  # the sample that principal axes are found from
AXES_FEWEST = 32  # widths double from here
AXES_MOST = 64  # and twice as many from
AXES_MORE_FROM_CLUSTERS = 2048
AXES_SHARE = 0.6  # of the best other screen's cost, beyond which a width is not tried
LOW_RANK_ROWS = 64
LOW_RANK_RATIO = 50  # the participation ratio below which axes are worth finding
BLOCK_BYTES = 2**18  # a block of quantised rows stays in the second-level cache,
BLOCK_LANES = 2**21  # and its bounds in the last
BLOCK_FEWEST_ROWS = 16
BLOCK_MOST_ROWS = 256

# Tasks and threads.
WORTH_A_THREAD = 300_000  # cycles; waking one takes a good part of that
WAKING_CYCLES = 25_000  # what each helper costs Python, which posts their calls one after another
WATCHING_PAUSES = 2**15  # about a millisecond, in which Python has most often made the next call
TABLE_BYTES_PER_SHARE = 32 * MB  # so that a batch takes up to twice the table's bytes
TASKS_PER_THREAD = 8  # so that uneven tasks even out
TASK_PRODUCTS = 2**27  # a few milliseconds, so that Ctrl-C is heard
TASK_FULL_ROWS = 512  # a task has so many rows to fill its panels,
TASK_MOST_PRODUCTS = 2**31  # unless that takes more than these
TASK_FEWEST_ROWS = 256
TASK_FEWEST_CELLS = 2**17
TASK_MOST_ROWS = 2**14  # its lists of rows stay in the cache
TASK_ROW_MULTIPLE = 64  # rows that are tested by one comparison

# k-modes.
REMEMBERED_FROM_ROWS = 32
REMEMBERED_FROM_WORDS = 64  # a shorter row is measured in less time than it is looked up
BY_COLUMNS_FROM_ROWS = 128
BY_COLUMNS_BUDGET = 128 * MB  # for the planes of values; with gaps the copy takes twice as much
CENTERS_BEFORE_COLUMNS = 256  # so that a short fit makes no copy by columns

# The cost model, in cycles of one core with AVX2. It is rough, and errs on the high side.
ROW_CYCLES = 10  # a pass over a row, before its columns
CELLS_READ_PER_CYCLE = 2
PANEL_PRODUCTS_PER_CYCLE = 24
PANEL_CENTER_PRODUCTS = 5  # what comparing a centre's score costs, in products
WORDS_PER_CYCLE = 14  # products of a float, or of four bytes, against a tile
VNNI_WORDS_PER_CYCLE = 28
MEASURE_CYCLES = 60  # a distance in float32 from a row that must be fetched, before its columns
MEASURED_CELLS_PER_CYCLE = 3
LATER_PASSES = 14  # about how many share the cost of projecting the rows
SEEDING_FETCHES = 4  # in seeding, a row that is fetched meets so many times fewer centres
FETCH_CYCLES = 100  # a row's own distance costs this, and a cycle a column
OPEN_GROUPS_PER_FETCH = 4  # it is taken when the open groups cost so many times more
MOVE_CYCLES = 30  # adding a moved row to the sums, before its columns

Bounds = Literal["none", "hamerly", "elkan", "yinyang"]
ScreenKind = Literal["trial", "bytes", "axes", "floats"]


class Job(NamedTuple):
    """All that the planner goes by."""

    n: int
    d: int
    itemsize: int
    integers: bool = False
    in_file: bool = False
    k: int = 1
    n_runs: int = 1
    n_threads: int = 1

    @property
    def cells(self) -> int:
        return self.n * self.d

    @property
    def nbytes(self) -> int:
        return self.cells * self.itemsize


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """How a job is done. It prints each choice with its reason."""

    large_file: bool
    """The table is read from its file, and never copied whole."""
    widened: bool
    """Integers are read from a copy in float64."""
    byte_copy: bool
    """Whole numbers from 0 to 255 are read from a copy in bytes."""
    int16_copy: bool
    """Other rows are screened from a copy in int16."""
    rowwise_up_to: int
    """So many centres are scored along the rows, and more in a transposed panel."""
    may_rotate: bool = True
    """The engine may put a wide table into the span of its rows, as on any backend."""
    fused: bool
    """One call takes each run from its seeds to its end."""
    gram: bool
    """Fused runs are screened from the Gram matrix, if their starts are rows."""
    screened_restarts: bool
    """Restarts are made on that matrix alone, and only those that may win are made in full."""
    sorted_blocks: bool
    """Fused runs have neighbours in a block."""
    kept_scores: bool
    """They keep each row's scores, and renew those of the centres that have moved."""
    box_seeding: bool
    """k-means++ measures rows in float64, and skips the boxes of rows that are too far."""
    integer_seeding: bool
    """Or else, if the values are bytes and are not `quantized`, it measures them in integers."""
    bounds: Bounds
    byte_bounds: bool
    """If bytes win the trial of the screens, Elkan's bounds are kept, and are renewed in bytes."""
    byte_moves: bool
    """Likewise, from the start of Hartigan's moves on. Under Elkan's bounds it needs no trial."""
    quantized: bool
    """Passes without bounds, as in `predict` and seeding, are screened by quantised rows."""
    screen: ScreenKind
    """What rows are quantised to, there and under Yinyang's bounds."""
    remembered: bool
    """k-modes remembers recent clusters' centres, and its distances to them."""
    by_columns: bool
    """It finds new ones from the columns in which a centre is not the whole table's."""

    passes_before_copy: int = PASSES_BEFORE_A_COPY
    centers_before_columns: int = CENTERS_BEFORE_COLUMNS
    group_tiles: int
    """Tiles of centres that share one of Yinyang's bounds."""
    quantized_budget: int
    """Bytes up to which quantised rows are kept. Beyond them they are made anew for each pass."""
    slab_bytes: int = SLAB_BYTES
    chunk: int
    """Rows in a task."""
    reasons: dict[str, str] = field(compare=False, repr=False)

    @property
    def group_size(self) -> int:
        """Centres that share a lower bound; 0 if a row has one bound for all."""
        return {"elkan": 1, "yinyang": self.group_tiles * TILE}.get(self.bounds, 0)

    def __str__(self) -> str:
        names = [member.name for member in fields(self) if member.name in self.reasons]
        return "\n".join(f"{name} = {getattr(self, name)}: {self.reasons[name]}" for name in names)


Planner = Callable[[Job], Strategy]


@lru_cache(maxsize=256)
def plan(job: Job) -> Strategy:
    decisions: dict[str, tuple[object, str]] = {
        "large_file": _large_file(job),
        "widened": _widened(job),
        "byte_copy": _compact_copy(job, itemsize=1),
        "int16_copy": _int16_copy(job),
        "rowwise_up_to": _rowwise_up_to(job),
        "fused": _fused(job),
        "gram": _gram(job),
        "screened_restarts": _screened_restarts(job),
        "sorted_blocks": _sorted_blocks(job),
        "kept_scores": _kept_scores(job),
        "box_seeding": _box_seeding(job),
        "integer_seeding": _integer_seeding(job),
        "bounds": _bounds(job),
        "byte_bounds": _byte_bounds(job),
        "byte_moves": _byte_moves(job),
        "quantized": _quantized(job),
        "screen": _screen(job),
        "remembered": _remembered(job),
        "by_columns": _by_columns(job),
    }
    return Strategy(
        **{name: choice for name, (choice, _) in decisions.items()},  # type: ignore[arg-type]
        group_tiles=_group_tiles(job) or 1,
        quantized_budget=_quantized_budget(job),
        chunk=chunk(job),
        reasons={name: reason for name, (_, reason) in decisions.items()},
    )


def forcing(**choices: object) -> Planner:
    """A planner whose strategies have those fields, for tests and ablations."""
    return partial(_forced, choices)


def _forced(choices: dict[str, object], job: Job) -> Strategy:
    planned = plan(job)
    if "bounds" in choices:
        choices = {"byte_bounds": False, "byte_moves": False} | choices
    reasons = planned.reasons | dict.fromkeys(choices, "it was asked for")
    return replace(planned, **choices, reasons=reasons)  # type: ignore[arg-type]


def _large_file(job: Job) -> tuple[bool, str]:
    if not job.in_file:
        return False, "the table is in memory"
    if job.nbytes <= LARGE_FILE_BYTES:
        return False, "the file is small"
    return True, "the table is a large memory-mapped file"


def _widened(job: Job) -> tuple[bool, str]:
    if not job.integers or job.itemsize == 1:
        return False, "floats and bytes are read as they are"
    if 8 * job.cells > WIDENED_UP_TO_BYTES:
        return False, "a copy would be large"
    return True, "a copy is small, and float64 is read the fastest"


def _compact_copy(job: Job, itemsize: int) -> tuple[bool, str]:
    if job.itemsize <= itemsize:
        return False, "the table is as compact already"
    if job.d < COPY_FROM_COLUMNS or job.nbytes < COPY_FROM_BYTES:
        return False, "the rows are short, or the table stays in the cache"
    if _large_file(job)[0] or job.cells * itemsize > COPY_BUDGET:
        return False, "a copy would be too large"
    return True, "memory limits the speed of a pass"


def _int16_copy(job: Job) -> tuple[bool, str]:
    pays, reason = _compact_copy(job, itemsize=2)
    if pays and job.k <= FEW_CENTERS and job.nbytes < FEW_CENTERS_COPY_FROM_BYTES:
        return False, "the centres are few, and the table stays in the last cache"
    return pays, reason


def _rowwise_up_to(job: Job) -> tuple[int, str]:
    if job.d < ROWWISE_FROM_COLUMNS:
        return 0, "short rows are quick to transpose"
    count = 4 if job.d < ROWWISE_THRICE_FROM_COLUMNS else 12
    return count, "transposing a long row costs more than so many centres do"


def _is_square(job: Job) -> bool:
    """Such a table is fused at any k, also in runs too few for the Gram matrix."""
    return job.d >= GRAM_FROM_COLUMNS and job.n <= 2 * job.d


def _suits_gram(job: Job) -> bool:
    """A row has n products in a run on the matrix, and k d in each pass over the table."""
    rows_for_a_column = max(3, job.k) if job.n_runs >= GRAM_MANY_RUNS else max(2, job.k // 2)
    return job.d >= GRAM_FROM_COLUMNS and job.n <= min(rows_for_a_column * job.d, GRAM_MOST_ROWS)


def _fused(job: Job) -> tuple[bool, str]:
    if job.k > FUSED_MOST_CLUSTERS:
        return False, f"there are over {FUSED_MOST_CLUSTERS} clusters"
    if job.cells > FUSED_MOST_CELLS:
        if _suits_gram(job) and job.cells <= GRAM_MOST_CELLS and job.n_runs >= GRAM_FROM_RUNS:
            return True, "the Gram matrix stands in for the table"
        return False, "the table does not stay in the cache"
    if job.cells * job.k <= FUSED_ALONE_UP_TO:
        return True, "a pass is too short to share among threads"
    if job.n > FUSED_MOST_ROWS and job.k > FUSED_LONG_MOST_CLUSTERS:
        return False, "so many rows and clusters gain more from a bound each"
    if job.n_runs < job.n_threads and job.cells * job.k > FUSED_FEW_RUNS_UP_TO:
        return False, "there are fewer runs than threads"
    if job.k * job.d > FUSED_MOST_CENTER_CELLS and not (_is_square(job) or _gram(job)[0]):
        return False, "long rows and many centres gain more from finer bounds"
    return True, "the table stays in the cache, and sharing out each pass would gain nothing"


def _gram(job: Job) -> tuple[bool, str]:
    if job.cells > FUSED_MOST_CELLS and job.n <= GRAM_MOST_ROWS:  # a batch may have few of the runs
        return True, "so large a table is fused only for the sake of the matrix"
    if not _suits_gram(job):
        return False, "passes over so few columns cost less"
    has_many_centers = job.n <= GRAM_ROWS_FOR_A_CENTER * job.k * job.n_runs
    if job.n_runs < (GRAM_FEW_RUNS if has_many_centers else GRAM_FROM_RUNS):
        return False, "too few runs to repay the matrix"
    return True, "a move on the matrix costs less than a pass"


def _screened_restarts(job: Job) -> tuple[bool, str]:
    if not _gram(job)[0]:
        return False, "there is no Gram matrix"
    return True, "a run without centres costs a fraction of a full one"


def _sorted_blocks(job: Job) -> tuple[bool, str]:
    if job.n < SORTED_FROM_ROWS or job.n_runs < SORTED_FROM_RUNS:
        return False, "too few rows or runs to repay the sort"
    return True, "a block of neighbours is skipped more often"


def _kept_scores(job: Job) -> tuple[bool, str]:
    if job.k <= FUSED_CENTERS_AT_ONCE:
        return False, "all the centres are scored at once"
    if job.d < max(KEPT_SCORES_FROM_COLUMNS, job.k):
        return False, "scoring short rows anew is as quick, and leaves them in the cache"
    return True, "late passes move few of the centres"


def _box_seeding(job: Job) -> tuple[bool, str]:
    if job.d > BOX_SEEDING_MOST_COLUMNS:
        return False, "a screen in float32 is quicker on rows so long"
    if _large_file(job)[0] or 8 * job.cells > BOX_SEEDING_BUDGET:
        return False, "a copy in float64 would be too large"
    if job.n_runs * job.k < BOX_SEEDING_FROM_SEEDS:
        return False, "too few seeds to repay a copy in float64"
    return True, "a short row is measured in less time than it is screened"


def _integer_seeding(job: Job) -> tuple[bool, str]:
    if job.d < INTEGER_SEEDING_FROM_COLUMNS:
        return False, "short rows are screened in less time"
    if job.d > INTEGER_SEEDING_MOST_COLUMNS:
        return False, "the products might overflow"
    return True, "products of bytes are exact, and quicker than those of floats"


def _suits_quantized_rows(job: Job) -> bool:
    """Whether a pass over all rows and centres is quicker by quantised rows than in float32."""
    large_enough = any(job.d >= d and job.k >= k for d, k in QUANTIZED_FROM)
    return large_enough and job.d <= QUANTIZED_MOST_COLUMNS


def _bounds_fit(job: Job, group_size: int, itemsize: int = 4) -> bool:
    if _large_file(job)[0]:
        budget = job.nbytes // FILE_BYTES_PER_BOUND_BYTE
    else:
        budget = max(BOUNDS_BUDGET, 2 * job.cells)
    return itemsize * job.n * count_groups(job.k, group_size) <= budget


def _group_tiles(job: Job) -> int:
    """The fewest tiles in a group with which Yinyang's bounds fit the memory, or 0."""
    counts = (1 << power for power in range(job.k.bit_length()))
    return next((count for count in counts if _bounds_fit(job, count * TILE)), 0)


def _bounds(job: Job) -> tuple[Bounds, str]:
    few_centers = ELKAN_FROM_CLUSTERS <= job.k < ELKAN_BELOW_CLUSTERS
    if job.d >= ELKAN_FROM_COLUMNS and few_centers and _bounds_fit(job, 1):
        return "elkan", "rows are long and centres few, so a bound for each centre pays"
    if not _suits_quantized_rows(job):
        return "hamerly", "a row meets all centres in less time than finer bounds take"
    if not _group_tiles(job):
        return "hamerly", "finer bounds would not fit the memory"
    return "yinyang", "rows are long and centres many, so a bound for each group pays"


def _byte_moves(job: Job) -> tuple[bool, str]:
    if (
        _bounds(job)[0] == "elkan"
        and job.k >= BYTE_MOVES_FROM_CLUSTERS
        and job.n >= BYTE_MOVES_FROM_ROWS
        and job.d <= BYTE_MOVES_MOST_COLUMNS
        and 2 * job.cells <= _quantized_budget(job)
    ):
        return True, "a round leaves more centres open than a pass, and bytes rule most of them out"
    if job.d < BYTE_BOUNDS_FROM_COLUMNS or not _suits_quantized_rows(job):
        return False, "a row meets a tile of centres in less time than their bounds take"
    if job.k > BYTE_BOUNDS_CLUSTERS_PER_COLUMN * job.d:
        return False, "a row's bounds would take longer to read than the row"
    if _screen(job)[0] != "trial":
        return False, "the passes are too short to repay it"
    if not _bounds_fit(job, 1, itemsize=2):
        return False, "a bound for each centre would not fit the memory"
    return True, "rows are long and centres many, and few of them stay open"


def _byte_bounds(job: Job) -> tuple[bool, str]:
    if _bounds(job)[0] == "elkan":
        return False, "so few centres are measured as quickly in int16, which leaves fewer ties"
    return _byte_moves(job)


def _quantized(job: Job) -> tuple[bool, str]:
    if job.n >= QUANTIZED_FROM_ROWS and _suits_quantized_rows(job):
        return True, "rows are long and centres many"
    return False, "too few products in a row to repay quantising it"


def _screen(job: Job) -> tuple[ScreenKind, str]:
    if job.cells * job.k >= TRIAL_FROM_PRODUCTS:
        return "trial", f"bytes, principal axes and floats are compared on {TRIAL_ROWS} rows"
    return "bytes", "a trial would cost more than it can save"


def _remembered(job: Job) -> tuple[bool, str]:
    """For k-modes, the job's columns are the words of a packed row."""
    if job.d >= max(job.n, REMEMBERED_FROM_WORDS) and job.n >= REMEMBERED_FROM_ROWS:
        return True, "the table is wide, and resamples meet the same centres again"
    return False, "measuring a centre costs no more than looking it up"


def _by_columns(job: Job) -> tuple[bool, str]:
    if not _remembered(job)[0] or job.n < BY_COLUMNS_FROM_ROWS:
        return False, "a column's bits would fill too little of a vector, or rows are short"
    if 8 * job.cells > BY_COLUMNS_BUDGET:
        return False, "a copy by columns would take too much memory"
    return True, "centres differ from the whole table's in few columns"


def _quantized_budget(job: Job) -> int:
    return 0 if _large_file(job)[0] else min(COPY_BUDGET, 2 * job.cells + SPARE_COPY_BYTES)


def streamed_chunk_bytes(file_bytes: int) -> int:
    """A file is never one chunk, since a chunk is copied."""
    return min(STREAMED_CHUNK_BYTES, file_bytes // 32)


def count_groups(k: int, group_size: int) -> int:
    """A row's lower bounds, with their padding."""
    return padded(pieces(k, group_size), LANES) if group_size else 0


def threads_for(cycles: float, n_threads: int) -> int:
    """How many of the threads pay for so much work."""
    return max(1, min(n_threads, int(cycles // WORTH_A_THREAD)))


def threads_to_wake(cycles: float, n_threads: int) -> int:
    """A call takes cycles / p + p wakings, which is least at p = √(cycles / waking)."""
    return threads_for(cycles, min(n_threads, int((cycles / WAKING_CYCLES) ** 0.5)))


def pass_cycles(job: Job) -> float:
    """Scoring every row against every centre of every run, in float32."""
    scoring = job.k * (job.d + PANEL_CENTER_PRODUCTS) / PANEL_PRODUCTS_PER_CYCLE
    return job.n_runs * job.n * (ROW_CYCLES + job.d / CELLS_READ_PER_CYCLE + scoring)


def chunk(job: Job) -> int:
    """Rows in a task: enough to fill panels, and few enough to share out and to interrupt."""
    full_panels = min(TASK_FULL_ROWS, TASK_MOST_PRODUCTS // (job.d * job.k))
    by_work = max(TASK_PRODUCTS // (job.d * max(job.k, TILE)), full_panels)
    by_share = job.n
    if (count := threads_for(pass_cycles(job), job.n_threads)) > 1:
        fewest = min(TASK_FEWEST_ROWS, TASK_FEWEST_CELLS // job.d)
        by_share = max(fewest, job.n * job.n_runs // (TASKS_PER_THREAD * count))
    return padded(max(1, min(by_work, by_share, job.n, TASK_MOST_ROWS)), TASK_ROW_MULTIPLE)


def batch_shares(job: Job) -> int:
    """How many times the usual memory a batch may take. One thread makes a run's moves in turn."""
    return max(1, min(job.n_threads, job.nbytes // TABLE_BYTES_PER_SHARE))


def most_rivals(k: int) -> int:
    """Under Elkan's bounds, a row with more open centres than this meets them all."""
    return RIVALS_ALWAYS + k // CENTERS_PER_RIVAL


def most_open_groups(d: int, group_cycles: float) -> int:
    """Under Yinyang's, a row with more open groups than this has its own distance taken first."""
    return int(OPEN_GROUPS_PER_FETCH * (FETCH_CYCLES + d) / group_cycles)


def block_rows(n: int, d: int, lanes: int) -> int:
    """Quantised rows that all the tiles pass in turn."""
    fitting = min(BLOCK_BYTES // d, BLOCK_LANES // lanes)
    return min(max(fitting, BLOCK_FEWEST_ROWS), BLOCK_MOST_ROWS, n)


def product_cycles(words: int, as_bytes: bool) -> float:
    """One quantised row of so many words with one centre."""
    rate = VNNI_WORDS_PER_CYCLE if as_bytes and HAS_DOT_PRODUCTS else WORDS_PER_CYCLE
    return words / rate + 1


def measure_cycles(d: int) -> float:
    """One distance that a screen has left open."""
    return MEASURE_CYCLES + d / MEASURED_CELLS_PER_CYCLE


def axes_widths(d: int, k: int, other_cycles: float) -> list[int]:
    """The widths of the screens by principal axes that might beat so many cycles a row."""
    most = AXES_MOST if k < AXES_MORE_FROM_CLUSTERS else 2 * AXES_MOST
    widths = (AXES_FEWEST, 2 * AXES_FEWEST, 4 * AXES_FEWEST)
    return [
        width
        for width in widths
        if width <= min(most, d // 2) and k * width / WORDS_PER_CYCLE < AXES_SHARE * other_cycles
    ]
