"""Files and figures from result objects."""
