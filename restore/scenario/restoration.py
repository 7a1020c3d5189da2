"""The scenario keys of a restoration study."""

from restore.settings import Settings


class RestorationKeys(Settings):
    """Top-level keys and sections."""
