"""Files in and out: one reader a format."""

__all__: list[str] = []
