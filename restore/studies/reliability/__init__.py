"""`assess_reliability`, by each method."""
