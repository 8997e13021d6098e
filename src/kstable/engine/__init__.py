"""Many runs of k-means on a loaded table, for any metric and backend."""
