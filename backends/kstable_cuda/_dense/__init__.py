"""Dense rows, step by step: bounds, screens, seeding and Hartigan's moves."""
