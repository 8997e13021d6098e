"""The ``kstable`` command."""
