"""The C library's files."""
