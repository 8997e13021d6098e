"""AnnData's .h5ad files. X is read, with the cells as rows."""

import warnings

from kstable.inputs._conversion import densified
from kstable.inputs._table import Table, listed
from kstable.io._request import Request, check_size, damage, library


def read_h5ad(request: Request) -> Table:
    h5py, anndata = library("h5py"), library("anndata")
    sizes: list[int] = []
    with damage("an .h5ad file"), h5py.File(request.path, "r") as file:
        file.visititems(lambda name, item: sizes.append(getattr(item, "nbytes", 0)))
    check_size([sum(sizes)], 1)
    with damage("an .h5ad file"), warnings.catch_warnings(action="ignore"):  # of older layouts
        data = anndata.read_h5ad(request.path)
    if data.X is None:
        raise ValueError("it has no matrix X")
    if rest := [*filter(None, data.layers), *(["raw"] if data.raw is not None else [])]:
        request.notes.append(f"Read X, and not {listed(rest)}.")
    annotations = {str(name): [*map(str, column)] for name, column in data.obs.items()}
    names = [*map(str, data.obs_names)], [*map(str, data.var_names)]
    return Table(densified(data.X, "X"), *names, annotations=annotations)
