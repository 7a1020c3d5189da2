"""The one-line diagram of a network."""
