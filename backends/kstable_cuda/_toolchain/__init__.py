"""Declaring, compiling and launching the kernels of the folder ``kernels``."""
