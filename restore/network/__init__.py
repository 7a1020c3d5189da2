"""The immutable network model, its topology, readers and writers."""
