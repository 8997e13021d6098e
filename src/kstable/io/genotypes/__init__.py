"""Readers of genotype panels."""
