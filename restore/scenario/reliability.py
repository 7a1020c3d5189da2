"""The scenario keys of the reliability studies and the priority list."""

from typing import Literal

from restore.reliability.settings import FailureSettings
from restore.settings import Settings


class ReliabilitySettings(Settings):
    method: Literal["analytical", "monte-carlo", "markov", "islands"] = "analytical"


class ReliabilityKeys(Settings):
    """Top-level keys and sections."""

    failures: FailureSettings = FailureSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
