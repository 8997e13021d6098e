"""Choosing the reader for a file."""

from pathlib import Path

from kstable.io._csv import read_csv
from kstable.io._npy import NPY_MAGIC, read_npy
from kstable.table import Table


def read(path: Path) -> Table:
    """The table in a file. A ValueError names the file and the cause."""
    with path.open("rb") as file:
        is_npy = file.read(len(NPY_MAGIC)) == NPY_MAGIC
    try:
        return read_npy(path) if is_npy or path.suffix == ".npy" else read_csv(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
