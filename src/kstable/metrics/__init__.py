"""One module for each metric. Importing it makes the metric's name known."""

from kstable.metrics import _euclidean, _matching, _shared_alleles  # noqa: F401  # isort: skip
from kstable.metrics import _angles, _mixed, _spearman  # noqa: F401
