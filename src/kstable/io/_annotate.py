"""`annotate`: the one function that writes to its input."""

from typing import Any

import numpy as np

from kstable._version import __version__
from kstable.backend import HostArray, to_host
from kstable.cluster._result import Clustering
from kstable.inputs._annotated import is_anndata
from kstable.inputs._table import listed
from kstable.preparation._presets import as_flags
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoMap
from kstable.selection.stability._result import Stability


def annotate(adata: Any, result: Any, key: str = "kstable") -> None:
    """Write a result into an AnnData object, as scanpy's tools do.

    ``obs[key]`` gets the clusters as categories "0", "1" and so on. Where the result has them,
    ``obs`` also gets ``{key}_confidence``, ``{key}_outlier``, and a column such as ``{key}_k8`` for
    each level. ``uns[key]`` gets the settings. What an earlier call wrote under ``key`` is removed.

    Parameters
    ----------
    adata : AnnData
        Its rows are found by their names. Those that were not clustered get missing values.
    result
        Of `kmeans`, `kmodes`, `kprototypes`, `stability`, `choose_k` or `seco`.
    key : str

    Examples
    --------
    >>> import anndata, numpy as np, kstable as ks
    >>> adata = anndata.AnnData(np.array([[0.0], [1.0], [9.0]]))
    >>> ks.annotate(adata, ks.kmeans(adata, 2, init=[[0.0], [9.0]]))
    >>> adata.obs["kstable"].tolist()
    ['0', '0', '1']
    """
    if not is_anndata(adata):
        raise TypeError(f"adata must be an AnnData object, not {type(adata).__name__}")
    fit = result._best() if isinstance(result, SecoMap) else result
    if not isinstance(fit, Clustering):
        raise TypeError(f"result must be a clustering, not {type(result).__name__}")
    if not isinstance(key, str) or not key:
        raise TypeError(f"key must be a name, not {key!r}")
    columns = _columns(fit, key, _rows_in(adata, fit), adata.n_obs)
    settings = _settings(fit) | {"columns": list(columns)}
    earlier = adata.uns.get(key)
    stale = earlier.get("columns", ()) if isinstance(earlier, dict) else ()
    adata.obs = adata.obs.drop(columns=list(stale), errors="ignore").assign(**columns)
    adata.uns[key] = settings
    adata.uns.pop(f"{key}_colors", None)  # scanpy's colours were for the earlier categories


def _rows_in(adata: Any, fit: Clustering) -> HostArray:
    """The place in ``adata`` of each row of the fit."""
    n = fit.labels.shape[0]
    names = fit._provenance.row_names
    cells = adata.obs_names.astype(str)
    if names is None or not cells.is_unique:
        if n != adata.n_obs:
            raise ValueError(
                f"the result has {n} rows and adata {adata.n_obs}, and they have no distinct "
                "names to be matched by"
            )
        return np.arange(n)
    places = np.asarray(cells.get_indexer(list(names)))
    if unknown := [names[i] for i in np.flatnonzero(places < 0).tolist()]:
        raise ValueError(f"adata lacks {len(unknown)} of the result's rows: {listed(unknown)}")
    return places


def _columns(fit: Clustering, key: str, places: HostArray, n: int) -> dict[str, Any]:
    from pandas import Categorical

    def spread(values: Any, absent: Any) -> HostArray:
        column = np.full(n, absent)
        column[places] = to_host(values)
        return column

    def clusters(at_k: Clustering) -> Any:
        names = [str(j) for j in range(len(at_k._exact_centers))]
        return Categorical.from_codes(spread(at_k.labels, -1), names)

    columns = {key: clusters(fit)}
    if isinstance(fit, Stability):
        columns[f"{key}_confidence"] = spread(fit.row_confidence, np.nan)
    if isinstance(fit, Choice):
        columns |= {f"{key}_k{k}": clusters(fit.at(k)) for k in fit.levels}
        if fit.outliers.size:
            columns[f"{key}_outlier"] = np.isin(np.arange(n), places[fit.outliers])
    return columns


def _settings(fit: Clustering) -> dict[str, Any]:
    """Of plain types, which AnnData can write to a file."""
    origin = fit._provenance
    params = {"k": len(fit._exact_centers), "metric": fit._coding.metric.name}
    params |= {"call": origin.call or "", "version": __version__}
    if origin.recipe is not None:
        params["preparation"] = as_flags(origin.recipe.steps or {})
    settings: dict[str, Any] = {"params": params, "inertia": float(fit.inertia)}
    if isinstance(fit, Choice):
        settings |= {"levels": np.array(fit.levels), "p_value": fit.p_value}
        settings["summary"] = " ".join(fit._sentences())
    return settings
