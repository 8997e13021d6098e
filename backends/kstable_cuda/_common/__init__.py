"""What every family shares: the card, the rows' storage and exact sums."""
