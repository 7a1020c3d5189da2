"""`restore hosting`: the most generation, or load, that each bus can take on its own."""
