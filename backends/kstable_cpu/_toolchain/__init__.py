"""Declaring, compiling, storing and linking kernels."""
