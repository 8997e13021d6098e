"""Files: one reader for each format, and saved results. See docs/reference/formats.md."""

__all__: list[str] = []
