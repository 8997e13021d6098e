"""Sparse rows, rows with gaps and mixed columns: rows that list only some of their cells."""
