"""Compiled code, under the rules of `kstable_cpu._toolchain.declare`."""
