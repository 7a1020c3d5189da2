"""The scenario keys of reconfiguration, DER planning and the choice from a front."""

from typing import Annotated, Any

from pydantic import BeforeValidator, NonNegativeFloat

from restore.decision.preferences import Preferences
from restore.economics.costs import Costs
from restore.problems.planning.period_sources import PeriodSettings
from restore.resources.candidates import Candidate
from restore.settings import Labels, Settings
from restore.solvers.settings import FrontSettings


def _count_as_entry(value: Any) -> Any:
    return value if hasattr(value, "__iter__") else [{"count": value}]


class PlanSettings(Settings):
    """`units` is a list of entries, or a number of dispatchable generators."""

    units: Annotated[tuple[Candidate, ...], BeforeValidator(_count_as_entry)] = ()
    reconfigure: bool = False
    budget: NonNegativeFloat | None = None
    max_penetration: NonNegativeFloat | None = None


class PlanningKeys(Settings):
    """Top-level keys and sections."""

    constraints: Labels = ()
    supply_first: bool | None = None
    periods: PeriodSettings = PeriodSettings()
    plan: PlanSettings = PlanSettings()
    costs: Costs = Costs()
    front: FrontSettings = FrontSettings()
    pick: Preferences = Preferences()
