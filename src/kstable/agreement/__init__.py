"""How well two partitions agree, and how well they would by chance."""
