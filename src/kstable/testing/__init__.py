"""The conformance suite, which holds every backend to the same answers."""

from kstable.testing._categories import CategoryChecks as _CategoryChecks
from kstable.testing._fits import FitChecks as _FitChecks
from kstable.testing._kinds import KindChecks as _KindChecks
from kstable.testing._steps import StepChecks as _StepChecks

__all__ = ["BackendConformance", "CategoricalConformance"]


class BackendConformance(_StepChecks, _FitChecks, _KindChecks):
    """Tests for one backend. Subclass it under a name that pytest collects.

    Set ``backend`` to a registered name or to an instance. If the backend takes arrays other
    than NumPy's, override ``asarray``. The library must have float64.

    Examples
    --------
    >>> class TestPortable(BackendConformance):
    ...     backend = "portable"
    >>> TestPortable().test_ties_go_to_the_lowest_index()
    """


class CategoricalConformance(_CategoryChecks):
    """Further tests, for a backend that has the metrics of k-modes. Subclass it likewise."""
