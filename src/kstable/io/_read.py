"""`read`: choosing the reader for a file, and what holds for all of them."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kstable.backend import is_sparse
from kstable.inputs._advice import advising, flags_for
from kstable.inputs._annotated import is_anndata
from kstable.inputs._names import as_names, matching
from kstable.inputs._table import Table, listed
from kstable.io import _text
from kstable.io._budget import check_rows
from kstable.io._request import LAYER, Request, option
from kstable.io._samples import joined
from kstable.io.expression._gct import read_gct
from kstable.io.expression._geo import read_geo
from kstable.io.expression._h5ad import table_of_anndata
from kstable.io.expression._hdf5 import read_hdf5
from kstable.io.expression._tenx import matrices_in, read_folder, read_mtx
from kstable.io.genotypes import _microsatellites
from kstable.io.genotypes._microsatellites import read_genepop, read_structure
from kstable.io.genotypes._plink import read_bed, read_ped, read_raw
from kstable.io.genotypes._plink2 import read_pgen, read_traw
from kstable.io.genotypes._vcf import read_vcf
from kstable.io.r._files import read_r
from kstable.io.tables._arff import read_arff
from kstable.io.tables._delimited import read_delimited, read_eigenvec, read_snp, read_tab
from kstable.io.tables._excel import read_excel
from kstable.io.tables._mixed import with_numbers
from kstable.io.tables._npy import read_npy
from kstable.io.tables._parquet import read_parquet
from kstable.io.tables._zarr import read_zarr

# Each reader, what its files begin with, and their suffixes. The beginning decides first.
_FORMATS: list[tuple[Callable[[Request], Table], tuple[bytes, ...], str]] = [
    (read_npy, (b"\x93NUMPY",), ".npy"),
    (read_parquet, (b"PAR1\x15",), ".parquet .pq"),
    (read_hdf5, (b"\x89HDF",), ".h5ad .h5 .hdf5 .loom"),
    (read_mtx, (b"%%MatrixMarket", b"%%matrixmarket"), ".mtx"),
    (read_pgen, (b"\x6c\x1b\x02", b"\x6c\x1b\x10", b"\x6c\x1b\x11"), ".pgen .pvar .psam"),
    (read_r, (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0\2", b"X\n\0\0\0\3"), ".rds .rdata .rda"),
    (read_traw, (b"CHR\tSNP\t(C)M\tPOS", b"CHR SNP (C)M POS"), ".traw"),
    (read_arff, (b"@relation", b"@RELATION", b"@Relation"), ".arff"),
    (read_genepop, (), ".gen .genepop"),
    (read_structure, (), ".str .stru .structure"),
    (read_excel, (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), ".xlsx .xlsm"),
    (read_bed, (b"\x6c\x1b",), ".bed .bim .fam"),
    (read_vcf, (b"##fileformat=VCF",), ".vcf"),
    (read_geo, (b"!Series_", b"!Sample_", b"!series_matrix", b'"!Series_'), ""),
    (read_gct, (b"#1.2", b"#1.3"), ".gct"),
    (read_raw, (b"FID IID PAT", b"FID\tIID\tPAT"), ".raw"),
    (read_ped, (), ".ped"),
    (read_snp, (), ".snp"),
    (read_tab, (), ".tab"),
    (read_eigenvec, (), ".eigenvec"),
]
_WITH_LAYERS = read_hdf5, read_folder, read_mtx, read_r, read_zarr
_OF_SAMPLES = read_gct, read_geo


def read(
    path: Any,
    *,
    transpose: bool = False,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    row_names: bool | str | None = None,
    text: Sequence[str] = (),
    categories: bool = False,
    columns: Sequence[str] = (),
    layer: str | None = None,
    samples: str | os.PathLike[str] | None = None,
    as_written: bool = False,
    mixed: bool = False,
    sparse: bool = False,
    samples_in_order: bool = False,
) -> Table:
    """Read a table or a genotype panel. docs/reference/formats.md lists the formats.

    The options are needed only where the file itself does not settle them.

    Parameters
    ----------
    path : str, path or AnnData
        An AnnData object needs `read` only for a ``layer`` other than X.
    transpose : bool
        Rows are what gets clustered. Plain tables come as written, and other formats with their
        samples as rows; this turns either.
    sheet : str or int, optional
        Of a workbook: its name, or its place from 0.
    sep, decimal, encoding : str, optional
        A space as ``sep`` stands for any run of blanks.
    header : int, optional
        The number of the header's line, from 1, or 0 if there is none.
    row_names : bool or str, optional
        The column that names the rows. True is the first, and False is none.
    text : sequence of str
        Columns of a plain table to set aside, among the ``annotations``: names, ranges such as
        "A..F", or patterns such as "LFQ intensity *".
    categories : bool
        Keep all columns as text, for the metric "matching".
    columns : sequence of str
        The only columns to take as values, named likewise. The others may hold anything.
    layer : str, optional
        Which matrix to read: a layer or an embedding of AnnData or Seurat, 10x's genome or type of
        feature, a data set of another HDF5 file, an object of an R file, or MetaPhlAn's rank.
    samples : str or path, optional
        A sample sheet, whose columns join the ``annotations`` by the rows' names.
    as_written : bool
        Recognise no pipeline's table, and keep ids and summary rows among the values.
    mixed : bool
        Keep columns of text beside those of numbers, for the metric "mixed".
    sparse : bool
        Leave the sparse matrix of an .h5ad file sparse. Otherwise it is made dense, up to 2 GiB.
    samples_in_order : bool
        Join the sheet line by line, whatever the names.

    Returns
    -------
    Table
        With ``values``, ``row_names`` and ``column_names``. Its ``notes`` say what was assumed
        and what was set aside.

    Warns
    -----
    UserWarning
        If names are repeated. The second "AC" becomes "AC.1", and so on.

    Examples
    --------
    >>> import pathlib, tempfile, kstable as ks
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "doses.csv")
    ...     _ = path.write_text("id;low;high\\n007;0,125;3,5\\n008;1;NA\\n")
    ...     data = ks.read(path)
    >>> data.row_names, data.values.tolist()
    (['007', '008'], [[0.125, 3.5], [1.0, nan]])
    """
    options = {name: value for name, value in locals().items() if not name.startswith("samples")}
    if is_anndata(path):
        request = request_of(**options | {"path": "AnnData"})
        table = _finished(table_of_anndata(path, request), request)
    else:
        table = answered(request := request_of(**options))
    if samples is not None:
        table = joined(table, read_sheet(Path(samples)), samples_in_order)
    elif samples_in_order:
        raise ValueError("samples_in_order needs a sheet in samples=")
    left = [name for name in request.columns if name not in request.claimed]
    if not left:
        return table
    found = matching(table._titles(), left)
    if unknown := [name for name in left if name not in found]:
        raise ValueError(
            f"{request.path}: it has no column {unknown[0]!r}, but {listed(table._titles())}"
        )
    return table._with_columns(sorted({c for places in found.values() for c in places}))


def request_of(path: str | os.PathLike[str], **options: Any) -> Request:
    """From the checked options of `read`."""
    sep, decimal, header = map(options.get, ("sep", "decimal", "header"))
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '\r\n"'):
        raise ValueError(f"sep must be one character, not {sep!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if header is not None and (not isinstance(header, int) or header < 0):
        raise ValueError(f"header must be a line's number from 1, or 0 for none, not {header!r}")
    options |= {option: as_names(options.get(option)) for option in ("text", "columns")}
    options["categories"] = options.get("categories") or options.get("mixed")
    return Request(Path(path), **options)


def answered(request: Request) -> Table:
    try:
        reader = _reader(request)
        table = reader(request)
        if (
            request.layer is not None
            and reader not in _WITH_LAYERS
            and LAYER not in request.claimed
        ):
            raise ValueError(
                f"only HDF5, 10x, AnnData, R and MetaPhlAn files take {option('layer')}"
            )
        if 0 in table.values.shape:
            raise ValueError("it is empty")
        table = with_numbers(table, request) if request.mixed else table
        if request.transpose and is_sparse(table.values):
            check_rows(table.values.shape[1], table.values.nnz)
    except (ValueError, MemoryError) as error:
        named = ValueError(f"{request.path}: {str(error) or 'it does not fit in memory'}")
        raise advising(named, *flags_for(error)) from None
    if reader in _OF_SAMPLES or table.missing is not None:
        table = replace(table, _rows_are="samples")
    return _finished(replace(table, _source=_name_of(request.path)), request)


def _name_of(path: Path) -> str:
    """10x's folders are all called alike, so they go with the one that holds them."""
    whole = path.absolute()
    return f"{whole.parent.name}/{whole.name}" if matrices_in(path) else whole.name


def _finished(table: Table, request: Request) -> Table:
    table = replace(table, notes=tuple(request.notes))
    if request.transpose:
        table = table._transposed()
    return replace(
        table,
        row_names=_distinct(table.row_names, "row"),
        column_names=_distinct(table.column_names, "column"),
    )


def read_sheet(path: Path) -> Table:
    """All its columns as text."""
    request = Request(path, row_names=False, categories=True, as_written=True)
    if (sheet := answered(request)).column_names is None:
        sheet = answered(replace(request, header=1))
    if sheet.values.dtype.kind != "O":
        raise ValueError(f"{path}: a sample sheet must be a table of text, Excel, Parquet or R")
    return sheet


def _reader(request: Request) -> Callable[[Request], Table]:
    path = request.path
    if any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup")):
        return read_zarr
    if path.is_dir():
        return read_folder
    if path.exists() and not path.is_file():
        raise ValueError("it is a pipe or a device; save it to a file first")
    with _text.unpacked(path) as file:
        head = file.read(128)
    plain = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \r\n")  # in any encoding
    suffixes = [ending for ending in path.suffixes if ending not in (".gz", ".bgz")]
    suffix = suffixes[-1].lower() if suffixes else None
    by_start = (
        reader
        for reader, starts, _ in _FORMATS
        if head.startswith(starts) or plain.startswith(starts)
    )
    by_suffix = (reader for reader, _, endings in _FORMATS if suffix in endings.split())
    reader = read_pgen if suffix == ".pgen" else next(by_start, None) or next(by_suffix, None)
    if request.as_written and reader in (None, read_structure, read_traw, read_eigenvec):
        return read_delimited
    return reader or _by_lines(_text.head_of(request))


def _by_lines(head: list[str]) -> Callable[[Request], Table]:
    """For text whose name and first bytes say nothing."""
    opening = next((line for line in head if line.strip() and not line.startswith("%")), "")
    if opening.lower().startswith("@relation"):
        return read_arff
    if _microsatellites.is_genepop(head):
        return read_genepop
    return read_structure if _microsatellites.is_structure(head) else read_delimited


def _distinct(names: Sequence[str] | None, kind: str) -> Sequence[str] | None:
    if names is None or len(taken := {*names}) == len(names):
        return names
    counts: dict[str, int] = {}
    distinct = []
    for name in names:
        unique_name = name
        while name in counts and unique_name in taken:
            counts[name] += 1
            unique_name = f"{name}.{counts[name]}"
        counts.setdefault(name, 0)
        taken.add(unique_name)
        distinct.append(unique_name)
    repeated = listed([name for name, count in counts.items() if count])
    message = f"{kind} names are repeated, and were kept apart by .1, .2 and so on: {repeated}"
    warnings.warn(message, stacklevel=4)
    return distinct
