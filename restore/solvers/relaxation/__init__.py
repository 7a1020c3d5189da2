"""A lower bound on every configuration at once: a linear relaxation, and branching on it."""
