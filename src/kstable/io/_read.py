"""`read`: choosing the reader for a file, and what holds for all of them."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from kstable.inputs._table import Table, listed
from kstable.io import _text
from kstable.io._request import Request
from kstable.io.expression._gct import read_gct
from kstable.io.expression._geo import read_geo
from kstable.io.expression._h5ad import read_h5ad
from kstable.io.genotypes._plink import read_bed, read_ped, read_raw
from kstable.io.genotypes._vcf import read_vcf
from kstable.io.tables._delimited import read_delimited, read_snp, read_tab
from kstable.io.tables._excel import read_excel
from kstable.io.tables._npy import read_npy
from kstable.io.tables._parquet import read_parquet
from kstable.io.tables._zarr import read_zarr

# Each reader, what its files begin with, and their suffixes. The beginning decides first.
_FORMATS: list[tuple[Callable[[Request], Table], tuple[bytes, ...], str]] = [
    (read_npy, (b"\x93NUMPY",), ".npy"),
    (read_parquet, (b"PAR1\x15",), ".parquet .pq"),
    (read_h5ad, (b"\x89HDF",), ".h5ad"),
    (read_excel, (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), ".xlsx .xlsm"),
    (read_bed, (b"\x6c\x1b",), ".bed .bim .fam"),
    (read_vcf, (b"##fileformat=VCF",), ".vcf"),
    (read_geo, (b"!Series_", b"!Sample_", b"!series_matrix", b'"!Series_'), ""),
    (read_gct, (b"#1.2", b"#1.3"), ".gct"),
    (read_raw, (b"FID IID PAT", b"FID\tIID\tPAT"), ".raw"),
    (read_ped, (), ".ped"),
    (read_snp, (), ".snp"),
    (read_tab, (), ".tab"),
]


def read(
    path: str | os.PathLike[str],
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
) -> Table:
    """Read a table or a genotype panel. docs/formats.md lists the formats.

    The options are needed only where the file itself does not settle them.

    Parameters
    ----------
    path : str or path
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
        Columns to set aside, among the ``annotations``.
    categories : bool
        Keep all columns as text, for the metric "matching".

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
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '\r\n"'):
        raise ValueError(f"sep must be one character, not {sep!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if header is not None and (not isinstance(header, int) or header < 0):
        raise ValueError(f"header must be a line's number from 1, or 0 for none, not {header!r}")
    aside = [text] if isinstance(text, str) else [*map(str, text)]
    request = Request(
        Path(path), sheet, sep, decimal, encoding, header, row_names, aside, categories
    )
    try:
        table = _reader(request.path)(request)
        if 0 in table.values.shape:
            raise ValueError("it is empty")
    except (ValueError, MemoryError) as error:
        raise ValueError(f"{path}: {str(error) or 'it does not fit in memory'}") from None
    if transpose:
        names = table.column_names, table.row_names
        table = Table(table.values.T, *names, table.metric, table.missing)
        request.notes.append("Transposed.")
    return replace(
        table,
        row_names=_distinct(table.row_names, "row"),
        column_names=_distinct(table.column_names, "column"),
        notes=tuple(request.notes),
    )


def _reader(path: Path) -> Callable[[Request], Table]:
    if any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup")):
        return read_zarr
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("it is a pipe or a device; save it to a file first")
    with _text.unpacked(path) as file:
        head = file.read(128)
    plain = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \r\n")  # in any encoding
    suffixes = [own for own in path.suffixes if own not in (".gz", ".bgz")]
    suffix = suffixes[-1].lower() if suffixes else None
    by_start = (
        own for own, starts, _ in _FORMATS if head.startswith(starts) or plain.startswith(starts)
    )
    by_suffix = (own for own, _, endings in _FORMATS if suffix in endings.split())
    return next(by_start, None) or next(by_suffix, read_delimited)


def _distinct(names: Sequence[str] | None, kind: str) -> Sequence[str] | None:
    if names is None or len(taken := {*names}) == len(names):
        return names
    counts: dict[str, int] = {}
    distinct = []
    for name in names:
        own = name
        while name in counts and own in taken:
            counts[name] += 1
            own = f"{name}.{counts[name]}"
        counts.setdefault(name, 0)
        taken.add(own)
        distinct.append(own)
    repeated = listed([name for name, count in counts.items() if count])
    message = f"{kind} names are repeated, and were kept apart by .1, .2 and so on: {repeated}"
    warnings.warn(message, stacklevel=3)
    return distinct
