"""Each module writes one of the bundled networks from its source."""
