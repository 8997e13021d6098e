"""Sparse rows, rows with gaps and mixed columns, all held as CSR."""
