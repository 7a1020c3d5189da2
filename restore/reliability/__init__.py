"""Reliability of supply: failure data, indices, and the methods that lead from one to the other."""
