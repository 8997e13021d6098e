"""What every family shares: distances, sums, Hartigan's rule and threads."""
