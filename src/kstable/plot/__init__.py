"""Figures of results, drawn with matplotlib.

Each function draws into the ``ax`` or ``fig`` that it is given, or else into a new pyplot figure,
and returns it. A cluster has the same colour in all figures of a result, at every k.

Those that show rows take ``data``: the table that was clustered. It may be left out unless the
result was saved or pickled, or is that of `kmeans` or `kmodes` on a table that no longer exists.
"""

from kstable._extras import require as _require

_require("matplotlib", "app", "drawing figures")

from kstable.plot._by_k import agreement, baselines, evidence  # noqa: E402
from kstable.plot._clusters import centers, stability  # noqa: E402
from kstable.plot._explanation import consensus, markers, silhouette  # noqa: E402
from kstable.plot._scatter import columns, pca, sammon, sammon_centers  # noqa: E402
from kstable.plot._seco import seco_map, tree  # noqa: E402

__all__ = [
    "agreement",
    "baselines",
    "centers",
    "columns",
    "consensus",
    "evidence",
    "markers",
    "pca",
    "sammon",
    "sammon_centers",
    "seco_map",
    "silhouette",
    "stability",
    "tree",
]
