"""Tables that pipelines write, with a row for each feature and a column for each sample."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kstable.inputs._table import FEATURE_ROWS, Table, listed
from kstable.io._request import AS_WRITTEN, Request

_FEATURECOUNTS = ["geneid", "chr", "start", "end", "strand", "length"]
_INTENSITIES = "lfq intensity ", "reporter intensity corrected ", "intensity ", "ibaq "
_NOT_A_SAMPLE = re.compile(r"ibaq peptides|(intensity|ibaq) [lmh]")
_MARKS = "reverse", "potential contaminant", "contaminant", "only identified by site"
_ABOUT_A_FEATURE = re.compile(
    r"(gene |tx |transcript |exon |feature |effective |eff |seq |sequence )?"
    r"(length|len|width|start|end|stop|size)( position)?( bp| kb)?|effectivelength|genelength"
    r"|chr|chrom|chromosome( name)?|chrom(start|end)|seqnames?|pos|position|bp|cm|strand"
    r"|gc|gc content|(percent|pct) gc|entrez( ?gene)?( ?id)?|.* id|id|taxid|confidence|consensus"
    r"|total|sum|mean|basemean|log2foldchange|logfc|lfcse|p ?val(ue)?|padj|fdr|m z|mz|rt"
)
_FEATURE_HEADER = re.compile(
    r"(ensembl |entrez |hgnc |majority )?(gene|probe|probeset|transcript|protein|otu|asv|feature"
    r"|taxon|mirna)s? ?(ids?|names?|symbols?)?|id ref|symbol"
)
_FEATURE_NAME = re.compile(r"ENS[A-Z]*[GTP]\d{6}|(z?otu|asv)[_ ]?\d|\w+_at$|ILMN_\d|cg\d{8}", re.I)
_SUMMARY_ROW = re.compile(
    r"_*(no_feature|too_low_aQual|not_aligned|alignment_not_unique)|__ambiguous"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)


class Pipeline(NamedTuple):
    name: str
    names: int
    """The place of the column that names the rows."""
    samples: list[int]


def _words(title: str) -> str:
    """R saves names with dots for all other signs."""
    return re.sub(r"[\W_]+", " ", title).strip().lower()


def pipeline(titles: Sequence[str], request: Request) -> Pipeline | None:
    if request.as_written:
        return None
    words = [*map(_words, titles)]
    if {*_FEATURECOUNTS} <= {*words}:
        about = [words.index(own) for own in _FEATURECOUNTS]
        # A first column without a title holds row numbers, if the file was saved again.
        samples = [c for c in range(titles[0] == "1", len(words)) if c not in about]
        return Pipeline("featureCounts", about[0], samples)
    if words[:3] == ["label", "group", "numotus"]:
        return Pipeline("mothur", 1, [*range(3, len(words))])
    if ids := [words.index(own) for own in ("protein ids", "majority protein ids") if own in words]:
        each = [(c, own) for c, own in enumerate(words) if not _NOT_A_SAMPLE.fullmatch(own)]
        for prefix in _INTENSITIES:
            if samples := [c for c, own in each if own.startswith(prefix)]:
                return Pipeline("MaxQuant", ids[0], samples)
    return None


def names_features(title: str) -> bool:
    return _FEATURE_HEADER.fullmatch(_words(title)) is not None


def describes_features(title: str) -> bool:
    return _ABOUT_A_FEATURE.fullmatch(_words(title)) is not None


def cleaned(table: Table, tool: Pipeline | None, names_title: str, request: Request) -> Table:
    """Without the rows that are not features, and with gaps where MaxQuant writes zeros."""
    if request.as_written:
        return table
    names = table.row_names or []
    aside = [i for i, name in enumerate(names) if _SUMMARY_ROW.fullmatch(name)]
    if aside and "ambiguous" in names:  # HTSeq once wrote no underscores
        aside.append(names.index("ambiguous"))
    if counted := bool(aside):
        shown = listed([names[i] for i in aside])
        request.notes.append(f"Set aside as a read counter's summary: row {shown}; {AS_WRITTEN}.")
    if tool and tool.name == "MaxQuant" and table.metric is None:
        table, aside = _maxquant(table, request)
    if len(aside) == len(table.values):
        raise ValueError(f"all its rows were set aside; {AS_WRITTEN}")
    if aside:
        table = table._with_rows(np.delete(np.arange(len(table.values)), aside))
    typical = 2 * sum(bool(_FEATURE_NAME.match(name)) for name in names[:100]) > len(names[:100])
    if not request.transpose and (counted or typical or names_features(names_title)):
        request.notes.append(FEATURE_ROWS)
    return table


def _maxquant(table: Table, request: Request) -> tuple[Table, list[int]]:
    intensity = [_words(name).startswith(_INTENSITIES) for name in table.column_names or ()]
    zeros = (table.values == 0) & intensity
    request.notes.append(f"Intensities of 0 are missing values ({zeros.sum()}); {AS_WRITTEN}.")
    marks = {name: own for name, own in table.annotations.items() if _words(name) in _MARKS}
    aside = [i for i, cells in enumerate(zip(*marks.values(), strict=True)) if "+" in cells]
    if aside:
        request.notes.append(f"Set aside {len(aside)} row(s) marked + under {listed([*marks])}.")
    return replace(table, values=np.where(zeros, np.nan, table.values)), aside
