"""Whether a clustering comes back on resamples of the rows."""
