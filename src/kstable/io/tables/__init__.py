"""Readers of plain tables and arrays."""
