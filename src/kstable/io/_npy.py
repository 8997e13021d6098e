"""NumPy's .npy files."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from kstable.table import Table

NPY_MAGIC = b"\x93NUMPY"


def read_npy(path: Path) -> Table:
    """The array, mapped into memory. Mapping also rules out pickles and impossible sizes."""
    try:
        values = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, OverflowError, SyntaxError, TokenError) as error:
        raise ValueError(f"not a whole .npy file of numbers ({error})") from None
    if values.ndim not in (1, 2) or values.dtype.kind not in "biuf":
        raise ValueError(f"holds {values.dtype} of shape {values.shape}, not a table of numbers")
    return Table(values[:, None] if values.ndim == 1 else values)
