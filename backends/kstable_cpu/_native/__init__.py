"""Calling kernels as machine code, with no compiler in the process."""
