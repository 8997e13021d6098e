"""Clustering algorithms, written once against the array API and the backend contract."""
