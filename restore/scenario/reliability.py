"""The scenario keys of the reliability studies and the priority list."""

from restore.settings import Settings


class ReliabilityKeys(Settings):
    """Top-level keys and sections."""
