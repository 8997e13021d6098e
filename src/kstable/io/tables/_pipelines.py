"""Tables that pipelines write, with a row for each feature and a column for each sample."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kstable.inputs import _vocabulary
from kstable.inputs._table import FEATURE_ROWS, Table, listed
from kstable.io._request import AS_WRITTEN, LAYER, Request, option
from kstable.io.genotypes._plink import people_named

_FEATURECOUNTS = ["geneid", "chr", "start", "end", "strand", "length"]
_ABOUT_A_PERSON = (
    *("fid", "iid", "sid", "pat", "mat", "sol"),
    *("allele ct", "nmiss allele ct", "named allele dosage sum"),
)
_INTENSITIES = "lfq intensity ", "reporter intensity corrected ", "intensity ", "ibaq "
_NOT_A_SAMPLE = re.compile(r"ibaq peptides|(intensity|ibaq) [lmh]")
_MARKS = "reverse", "potential contaminant", "contaminant", "only identified by site"
_ABOUT_A_PROTEIN = re.compile(
    r"protein (group|ids|names)|genes|first protein description|n (proteotypic )?sequences"
    r"|proteotypic|(stripped|modified) sequence|precursor (charge|id)"
)
_RANKS = {
    "k": "kingdom",
    "p": "phylum",
    "c": "class",
    "o": "order",
    "f": "family",
    "g": "genus",
    "s": "species",
    "t": "strain",
}
_CLADE = re.compile(r"k__[^|]*(\|[pcofgst]__[^|]*)*")
_SUMMARY_ROW = re.compile(
    r"_*(no_feature|too_low_aQual|not_aligned|alignment_not_unique)|__ambiguous"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)


class Pipeline(NamedTuple):
    name: str
    names: int
    """The place of the column that names the rows."""
    samples: list[int]


def pipeline(titles: Sequence[str], request: Request) -> Pipeline | None:
    if request.as_written:
        return None
    words = [*map(_vocabulary.words, titles)]
    if {*_FEATURECOUNTS} <= {*words}:
        about = [words.index(title) for title in _FEATURECOUNTS]
        # A first column without a title holds row numbers, if the file was saved again.
        samples = [c for c in range(titles[0] == "1", len(words)) if c not in about]
        return Pipeline(name="featureCounts", names=about[0], samples=samples)
    if "iid" in words[:2] and words[0] in ("fid", "iid") and not request.categories:
        values = [c for c, word in enumerate(words) if word not in _ABOUT_A_PERSON]
        return Pipeline(name="PLINK", names=words.index("iid"), samples=values)
    if words[:3] == ["label", "group", "numotus"]:
        return Pipeline(name="mothur", names=1, samples=[*range(3, len(words))])
    if "protein group" in words or {"genes", "n proteotypic sequences"} <= {*words}:
        runs = [c for c, word in enumerate(words) if not _ABOUT_A_PROTEIN.fullmatch(word)]
        titles_of_names = "precursor id", "protein group", "genes"
        if "run" not in words:  # which its long report has
            return Pipeline(
                name="DIA-NN",
                names=next(words.index(t) for t in titles_of_names if t in words),
                samples=runs,
            )
    if ids := [
        words.index(title) for title in ("protein ids", "majority protein ids") if title in words
    ]:
        each = [(c, word) for c, word in enumerate(words) if not _NOT_A_SAMPLE.fullmatch(word)]
        for prefix in _INTENSITIES:
            if samples := [c for c, word in each if word.startswith(prefix)]:
                return Pipeline(name="MaxQuant", names=ids[0], samples=samples)
    return None


def cleaned(table: Table, tool: Pipeline | None, names_title: str, request: Request) -> Table:
    """Without the rows that are not features, and with gaps where MaxQuant writes zeros."""
    if request.as_written:
        return table
    names = table.row_names or []
    if tool and tool.name == "PLINK" and names_title.lower() == "iid":
        families = table.annotations.get("FID", ["0"] * len(names))
        names = people_named(families, names, table.annotations.get("SID", ()))
        table = replace(table, row_names=names)
    aside = [i for i, name in enumerate(names) if _SUMMARY_ROW.fullmatch(name)]
    if aside and "ambiguous" in names:  # HTSeq once wrote no underscores
        aside.append(names.index("ambiguous"))
    if counted := bool(aside):
        shown = listed([names[i] for i in aside])
        request.notes.append(f"Set aside as a read counter's summary: row {shown}; {AS_WRITTEN}.")
    if tool and tool.name == "MaxQuant" and table.metric is None:
        table, aside = _maxquant(table, request)
    if tool and tool.name == "DIA-NN" and table.metric is None:
        table = replace(table, values=np.where(table.values == 0, np.nan, table.values))
    program = tool and tool.name
    if _has_several_ranks(names):
        table, aside = _one_rank(table, request)
        program = "MetaPhlAn"
    if len(aside) == (n := table.values.shape[0]):
        raise ValueError(f"all its rows were set aside; {AS_WRITTEN}")
    if aside:
        table = table._with_rows(np.delete(np.arange(n), aside))
    of_features = (
        counted
        or program in ("featureCounts", "MaxQuant", "DIA-NN", "MetaPhlAn")
        or _vocabulary.names_features(names_title)
        or _vocabulary.kind_of(names) not in (None, *_vocabulary.OF_ROWS)
    )
    if of_features and not request.transpose:
        request.notes.append(FEATURE_ROWS)
    rows_are = "features" if of_features else "samples" if program else None
    return replace(table, _tool=program, _rows_are=rows_are)


def _has_several_ranks(names: Sequence[str]) -> bool:
    """Whether clades stand beside their own parents, so that each read is counted many times."""
    clades = {name for name in names if name.startswith("k__") and _CLADE.fullmatch(name)}
    children = sum(name.rpartition("|")[0] in clades for name in clades)
    return 2 * children > len(names)


def _one_rank(table: Table, request: Request) -> tuple[Table, list[int]]:
    """Species, or the rank that ``layer`` names. Each clade's last name serves as its symbol."""
    last_names = [name.rpartition("|")[2] for name in table.row_names or ()]
    ranks = [_RANKS.get(name.partition("__")[0]) for name in last_names]
    there = [rank for rank in _RANKS.values() if rank in ranks]
    wanted = request.layer or [rank for rank in there if rank != "strain"][-1]
    if wanted not in there:
        raise ValueError(f"it has no rank {wanted!r}; set {option('layer')} to {listed(there, 8)}")
    request.claimed.add(LAYER)
    request.notes.append(
        f"It is MetaPhlAn's table of all ranks. Kept the {ranks.count(wanted)} rows of the rank "
        f"{wanted}; if not, set {option('layer')} to another, such as genus."
    )
    symbols = [name.partition("__")[2] for name in last_names]
    table = replace(table, annotations={**table.annotations, "symbol": symbols})
    return table, [i for i, rank in enumerate(ranks) if rank != wanted]


def _maxquant(table: Table, request: Request) -> tuple[Table, list[int]]:
    intensity = [
        _vocabulary.words(name).startswith(_INTENSITIES) for name in table.column_names or ()
    ]
    zeros = (table.values == 0) & intensity
    request.notes.append(f"Intensities of 0 are missing values ({zeros.sum()}); {AS_WRITTEN}.")
    marks = {
        name: annotation
        for name, annotation in table.annotations.items()
        if _vocabulary.words(name) in _MARKS
    }
    aside = [i for i, cells in enumerate(zip(*marks.values(), strict=True)) if "+" in cells]
    if aside:
        request.notes.append(f"Set aside {len(aside)} row(s) marked + under {listed([*marks])}.")
    return replace(table, values=np.where(zeros, np.nan, table.values)), aside
