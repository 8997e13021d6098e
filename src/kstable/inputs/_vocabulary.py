"""What the names of rows and columns say about them."""

import re
from collections.abc import Sequence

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
_LOOKED_AT = 2000  # names
_IDS = {
    "genes": r"ENS[A-Z]*[GT]\d{6}|FBgn\d|WBGene\d|AT[1-5CM]G\d{5}|Y[A-P][LR]\d{3}[WC]"
    r"|[NX][MR]_\d{5}|LOC\d{5}|\w+_at$|ILMN_\d|A_\d\d_P\d|(\w{3}-)?(miR|let)-\d|(?i:gene)[ _.-]?\d",
    "sites of methylation": r"cg\d{8}|ch\.\w+\.\d+[FR]",
    "taxa": r"(?i:z?otu|asv)[_ ]?\d|(.*[|;] ?)?[dkpcofgst]__\w|[ACGT]{80}|[0-9a-f]{32}$",
    "proteins": r"ENS[A-Z]*P\d{6}|(sp\||tr\|)?"
    r"(?!P0\d{4}$)([OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d([A-Z][A-Z\d]{2}\d){1,2})($|[;|-])",
    "peaks": r"chr\w+[:_-]\d+[_-]\d+$",
    "variants": r"rs\d{3}|(?i:snp)[ _.-]?\d|(chr)?\w{1,2}[:_]\d+[:_][ACGT]+[:_/>][ACGT]+$",
    "cells": r"(.*[\W_])?[ACGT]{12,32}([\W_].*)?$",
    "samples": r"(GSM|[SED]R[RXS]|SAM[NED]A?)\d{5}|TCGA[.-]|GTEX[.-]|.*\.(bam|cel|raw|mzML|d)$"
    r"|(?i:sample|patient|subject|donor)[ _.-]?\d",
}
_ID_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _IDS.items()}
# Any long list of gene symbols has members of several of these families.
_GENE_FAMILY = re.compile(
    r"(RPL|RPS|ZNF|ZFP|SLC|TMEM|CD|COL|KRT|FAM|LINC|CCDC|IL|NDUF[AB]|ATP|CYP|RAB|PSM[AB]|CXCL|USP)"
    r"\d{1,5}([A-Z]{1,2}\d{0,2})?",
    re.IGNORECASE,
)
# And any list of bacteria has names with several of these endings.
_TAXON_ENDING = re.compile(
    r"\[?[A-Z][a-z]{2,}?(bacter|bacterium|bacillus|coccus|monas|myces|vibrio|spira|plasma|philus"
    r"|oides|ella|idium|aceae|ales)(?![a-z])"
)
_FEWEST_FAMILIES = 5
_FEWEST_ENDINGS = 4
UNKNOWN = {"", "na", "n/a", "nan", "<na>", "none", "null", "?"}
"""How an annotation says, in lower case, that a row's group is not known."""
OF_ROWS = "cells", "samples"
"""Those of the kinds of names that are what one clusters. The others are features."""


def words(title: str) -> str:
    """R saves names with dots for all other signs."""
    return re.sub(r"[\W_]+", " ", title).strip().lower()


def names_features(title: str) -> bool:
    return _FEATURE_HEADER.fullmatch(words(title)) is not None


def describes_features(title: str) -> bool:
    return _ABOUT_A_FEATURE.fullmatch(words(title)) is not None


def kind_of(names: Sequence[str] | None) -> str | None:
    """What most of them name, such as "genes" or "cells"."""
    if not names:
        return None
    some = names[:: max(1, len(names) // _LOOKED_AT)]
    for kind, pattern in _ID_PATTERNS.items():
        if 2 * sum(pattern.match(name) is not None for name in some) > len(some):
            return kind
    families = {found[1].upper() for found in map(_GENE_FAMILY.fullmatch, some) if found}
    if len(families) >= _FEWEST_FAMILIES:
        return "genes"
    endings = [found[1] for found in map(_TAXON_ENDING.match, some) if found]
    return "taxa" if len({*endings}) >= _FEWEST_ENDINGS and 5 * len(endings) > len(some) else None
