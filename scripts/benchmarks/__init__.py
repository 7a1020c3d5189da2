"""The rows of the benchmark, and the peers that they are compared with."""
