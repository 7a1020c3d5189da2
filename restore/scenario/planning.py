"""The scenario keys of reconfiguration, DER planning and the choice from a front."""

from restore.decision.preferences import Preferences
from restore.settings import Settings


class PlanningKeys(Settings):
    """Top-level keys and sections."""

    pick: Preferences = Preferences()
