"""From a kernel's Python source to an object file. Only this folder imports numba."""
