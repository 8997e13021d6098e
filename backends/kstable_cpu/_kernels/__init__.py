"""Compiled code. A kernel is serial, holds no GIL, allocates nothing, and claims its tasks from
a queue that several threads share. No result depends on which thread ran which task."""
