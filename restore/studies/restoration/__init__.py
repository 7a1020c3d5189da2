"""`solve` and `evaluate`."""
