"""The arguments of the ``kstable`` command."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from kstable.app.cli._commands import overview
from kstable.app.jobs._methods import METHODS
from kstable.inputs._arguments import Default
from kstable.metrics._definition import metric_names
from kstable.preparation._prepare import CHOICES
from kstable.preparation._presets import AUTO, PRESETS

_CHOOSING = "analyze", "choose-k"


def _at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return integer


def _counts(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(r"([1-9]\d{0,5})(?:\.\.(\d{1,6}))?", part.strip())
        if not ends or int(ends[2] or ends[1]) < int(ends[1]):
            raise argparse.ArgumentTypeError(f"must be like 2..10 or 2,4,8, not {text}")
        counts += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return counts


def _sizes(text: str) -> int | list[int]:
    sizes = [*map(_at_least(0), text.split(","))]
    return sizes if len(sizes) > 1 else sizes[0]


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _condition(text: str) -> tuple[str, list[str]]:
    column, _, values = text.partition("=")
    if not column.strip() or not values:
        raise argparse.ArgumentTypeError(f"must be like tissue=liver or cluster=2,5, not {text}")
    return column.strip(), _names(values)


def parser() -> argparse.ArgumentParser:
    whole, parsers = overview()
    positive = _at_least(1)

    for name in _CHOOSING:
        add = parsers[name].add_argument
        add("-k", type=_counts, metavar="2..10", help="the numbers to try (2..10, more if needed)")
        add("--rule", choices=["auto", "mckmeans"], default="auto", help="(auto)")
        add("--resamples", type=_at_least(2), help="for each k (20; for mckmeans 10)")
    add = parsers["stability"].add_argument
    add("--resamples", type=_at_least(2), default=20, help="(20)")
    add("--resampling", choices=["subsample", "jackknife", "bootstrap"], default="subsample")
    for name in (*_CHOOSING, "stability"):
        parsers[name].add_argument(
            "--method", choices=[*METHODS], help="judge it in place of k-means"
        )
    add = parsers["seco"].add_argument
    add(
        "-k", type=_counts, metavar="2..10", default="2..10", help="the numbers of clusters (2..10)"
    )
    add("--runs", type=positive, default=500, help="for each k (500)")
    add("--top", type=float, default=0.1, help="the share of the runs that is kept (0.1)")
    add("--index", choices=["cramers_v", "ari", "mca"], default="cramers_v", help="(cramers_v)")
    for name in ("cluster", "stability"):
        parsers[name].add_argument(
            "-k", type=positive, required=True, help="the number of clusters"
        )
    for name in ("cluster", "stability", *_CHOOSING):
        parsers[name].add_argument(
            "--runs",
            type=positive,
            default=Default(10),
            help="restarts of each fit (10)",
        )
    add = parsers["cluster"].add_argument
    add(
        "--algorithm",
        choices=["hartigan", "lloyd", "swap", "sampled"],
        help="swap is the best for a large k, sampled the quickest; each makes one run (hartigan)",
    )
    for flag, word in ("--size-min", "fewest"), ("--size-max", "most"):
        add(
            flag,
            type=_sizes,
            metavar="N[,N...]",
            help=f"the {word} rows of every cluster, or of each",
        )
    add = parsers["predict"].add_argument
    add("result", type=Path, metavar="RESULT", help="a folder that --out wrote, or a saved result")
    add("-k", type=positive, help="another k that the result has")
    add("--missing", choices=["error", "drop"], help="the default is what the fit was given")
    for name in (*_CHOOSING, "cluster", "stability", "seco", "predict"):
        _add_file(parsers[name])
        parsers[name].add_argument(
            "--debug", action="store_true", help="print which kernels run and why, for a bug report"
        )
        if name != "predict":
            _add_preparation(parsers[name])
            parsers[name].add_argument(
                "--against",
                type=_at_least(0),
                metavar="CLUSTER",
                help="find the markers against this cluster alone, and not against all other rows",
            )
            parsers[name].add_argument(
                "--progress", action="store_true", help="draw the bar even if not on a terminal"
            )

    parsers["analyze"].set_defaults(preset=AUTO)
    _add_mckmeans(parsers["mckmeans"])
    parsers["sdk"].add_argument("folder", type=Path, metavar="DIR")
    add = parsers["gui"].add_argument
    add("--port", type=_at_least(0), default=0, help="the default is any free one")
    add("--no-browser", action="store_true", help="only print the link")
    parsers["backends"].add_argument(
        "--check", metavar="NAME", help="run the conformance checks and a short benchmark on it"
    )
    parsers["demo"].add_argument(
        "--save", type=Path, metavar="FILE", help="only write the wines to a .csv file, to try on"
    )
    add = parsers["compare"].add_argument
    add("first", type=Path, metavar="FILE")
    add("second", type=Path, metavar="OTHER_FILE")
    add("--column", help="the labels' column, in a file that has it (cluster, or else the first)")
    add = parsers["simulate"].add_argument
    add("kind", choices=["microarray", "mixture", "genotypes"])
    for flag in ("--rows", "--columns", "-k"):
        add(flag, type=positive)
    add("--out", type=Path, required=True, metavar="FILE", help="a .csv, .npy or .snp file")
    for name in (*_CHOOSING, "cluster", "stability", "seco", "simulate", "mckmeans"):
        parsers[name].add_argument(
            "--seed", type=_at_least(0), help="one is drawn and printed if none is given"
        )
    return whole


def _add_mckmeans(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    positive = _at_least(1)
    several = _at_least(2)
    add(
        "-i",
        "--infile",
        type=Path,
        required=True,
        help="rows of numbers; genotypes if it ends in .snp",
    )
    add("-o", "--outfile", type=Path, default="clustering.txt", help="the labels (clustering.txt)")
    add("-k", "--k", type=positive, default=2, help="the number of clusters (2)")
    add("--maxiter", type=positive, default=10, help="(10)")
    add("--nstart", type=positive, default=1, help="restarts (1)")
    add("--cne", action="store_true", help="choose k, by the rule of Kraus and Kestler")
    add("--cnemin", type=several, default=2, help="the least k (2)")
    add("--cnemax", type=several, default=10, help="the largest k (10)")
    add("--cneruns", type=several, default=10, help="resamples (10)")
    add("--cnenstart", type=positive, default=10, help="restarts on each (10)")
    add(
        "-co", "--cneoutfile", type=Path, default="cneresult.txt", help="MCA values (cneresult.txt)"
    )
    add("--cneplot", action="store_true", help="draw box plots of those")
    add("--cneplotfile", type=Path, default="cneplot.svg", help="(cneplot.svg)")


def _add_file(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="CSV, Excel, Parquet, .npy, Zarr, ARFF, GCT, GEO, .h5ad, 10x, .mtx, HDF5, .rds, "
        ".RData, PLINK, VCF, Genepop, STRUCTURE",
    )
    add(
        "--out",
        type=Path,
        metavar="DIR|FILE.csv",
        help="a folder for all results, or a file for the labels",
    )
    add(
        "--samples",
        type=Path,
        action="append",
        metavar="SHEET",
        help="a sample sheet or a labels.csv, joined by the rows' names; there may be several",
    )
    add("--samples-in-order", action="store_true", help="join the first sheet line by line")
    add(
        "--where",
        type=_condition,
        action="append",
        metavar="COLUMN=VALUE[,VALUE]",
        help="keep only the rows that have one of these values",
    )
    add("--truth", metavar="COLUMN", help="known labels: kept out of the data, and scored against")
    add("--backend", default="auto", help="a name from `kstable backends` (auto)")
    add("--threads", type=_at_least(1), help="the default is all that the process may use")
    add(
        "--scheduler", metavar="ADDRESS", help="a Dask cluster, for the runs or a Zarr array's rows"
    )
    add = command.add_argument_group("reading, where the file does not settle it").add_argument
    add("--columns", type=_names, action="extend", metavar="A,C..F,G*", help="use only these")
    add("--drop", type=_names, action="extend", metavar="A,C..F,G*", help="use all but these")
    add("--transpose", action="store_true", help="cluster what would be the columns")
    add("--no-transpose", action="store_true", help="cluster the rows, whatever they look like")
    add("--layer", help="a layer, embedding, genome, data set, R object or rank of taxa")
    add(
        "--as-written",
        action="store_true",
        help="recognise no pipeline, and keep ids and summaries",
    )
    add("--sheet", help="a workbook's sheet, by name")
    add(
        "--sep",
        type=lambda text: {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text),
        help="a character, tab or space",
    )
    add("--decimal", choices=[".", ","], metavar=".|,")
    add("--encoding", help="such as utf-8, cp1251 or shift_jis")
    add("--header", type=_at_least(0), metavar="LINE", help="the header's line, or 0 for none")
    add(
        "--row-names",
        type=lambda text: False if text.lower() in ("none", "false") else text,
        metavar="COLUMN|none",
    )


def _add_preparation(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("preparing, in this order").add_argument
    switch = argparse.BooleanOptionalAction
    add(
        "--preset",
        choices=[AUTO, *PRESETS],
        help="that field's usual steps, which other flags overrule",
    )
    add("--min-count", type=float, metavar="VALUE", help="what counts as seen (any but 0)")
    add(
        "--min-seen",
        type=float,
        metavar="ROWS",
        help="keep columns seen so often; under 1, a share",
    )
    add("--normalize", choices=CHOICES["normalize"], help="each row's counts (none)")
    add("--floor", type=float, metavar="VALUE", help="raise smaller values to this")
    add("--log2", action=switch)
    add("--log1p", action=switch, help="the natural logarithm of 1 + x")
    add(
        "--missing",
        choices=CHOICES["missing"],
        help="for numbers; drop takes out rows, and omit only the gaps (error)",
    )
    add("--remove-batch", metavar="COLUMN", help="even out the means of this annotation's groups")
    add("--top-variance", type=_at_least(0), metavar="N", help="keep the N columns that vary most")
    add("--scale", choices=CHOICES["scale"], default="none", help="each column (none)")
    add(
        "--scale-rows", choices=CHOICES["scale_rows"], help="to cluster by correlation, or by angle"
    )
    add("--pca", type=_at_least(0), metavar="N", help="keep N principal components")
    add("--metric", choices=metric_names(), help="the default suits the file")
    add("--center", choices=["median", "mode"], help="for asd (median)")
    add(
        "--categorical",
        type=_names,
        action="extend",
        metavar="A,B",
        help="for mixed: numbers that are categories",
    )
    add("--gamma", type=float, help="for mixed: a category's weight; then nothing is scaled")
