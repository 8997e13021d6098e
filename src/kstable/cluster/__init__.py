"""`kmeans`, `kmodes` and their result."""
