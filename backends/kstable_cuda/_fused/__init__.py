"""Small tables, where one call takes a run from its seeds to its end."""
