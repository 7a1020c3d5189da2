"""The rows of `scripts/benchmark.py`, and the peers that they are compared with."""
