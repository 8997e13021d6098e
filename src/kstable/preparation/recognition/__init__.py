"""Telling what a table is, and from that how to prepare it."""
