"""The scenario keys of the Markov and island reliability methods."""

from restore.settings import Settings


class StateModelKeys(Settings):
    """Top-level keys and sections."""
