"""The reliability of a network with any set of measures."""
