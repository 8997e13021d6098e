"""Choosing among partitions, and among numbers of clusters."""
