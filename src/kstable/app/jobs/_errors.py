"""The errors that a user's file or options can cause, each as one line."""


class UsageError(ValueError):
    """The arguments are wrong."""


EXPECTED = OSError, ValueError, TypeError, RuntimeError, MemoryError, ImportError


def explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or "out of memory"
