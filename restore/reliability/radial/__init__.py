"""The effect of each failure on a radial network."""
