"""SeCo: choosing among the partitions of many runs."""
