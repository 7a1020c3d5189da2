"""Workers, clusters and checkpoints."""
