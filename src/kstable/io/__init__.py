"""Files: one reader for each format, and saved results. docs/formats.md describes them."""

__all__: list[str] = []
