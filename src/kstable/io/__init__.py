"""Files: one reader for each format, and saved results. docs/reference/formats.md describes them."""

__all__: list[str] = []
