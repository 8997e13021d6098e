"""The command line, the report and the GUI."""

__all__: list[str] = []
