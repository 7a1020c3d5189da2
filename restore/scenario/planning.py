"""The scenario keys of reconfiguration, DER planning and the choice from a front."""

from typing import Annotated, Any

from pydantic import BeforeValidator, NonNegativeFloat

from restore.decision.preferences import Preferences
from restore.economics.costs import Costs
from restore.problems.planning.period_sources import PeriodSettings
from restore.problems.reinforcement.settings import ReinforceSettings
from restore.resources.candidates import Candidate
from restore.settings import Labels, Settings
from restore.solvers.settings import FrontSettings


def _count_as_entry(value: Any) -> Any:
    return value if hasattr(value, "__iter__") else [{"count": value}]


class PlanSettings(Settings):
    """What `restore plan` may build.

    Attributes:
        units: A list of entries, or a number of dispatchable generators.
        reconfigure: Choose the open switches too.
        budget: The most to invest at the start.
        max_penetration: The most new generation, as a share of the first year's peak load.
    """

    units: Annotated[tuple[Candidate, ...], BeforeValidator(_count_as_entry)] = ()
    reconfigure: bool = False
    budget: NonNegativeFloat | None = None
    max_penetration: NonNegativeFloat | None = None


class PlanningKeys(Settings):
    """Top-level keys and sections.

    Attributes:
        constraints: The names of custom constraints, from a plug-in or an installed package.
        supply_first: After a fault, restore all that can be before the objectives count.
        periods: The loadings that stand for a year.
        plan: What `restore plan` may build.
        costs: Prices, and the terms of an appraisal.
        front: The size of the search for a front.
        pick: How to pick from a front.
    """

    constraints: Labels = ()
    supply_first: bool | None = None
    periods: PeriodSettings = PeriodSettings()
    plan: PlanSettings = PlanSettings()
    reinforce: ReinforceSettings = ReinforceSettings()
    costs: Costs = Costs()
    front: FrontSettings = FrontSettings()
    pick: Preferences = Preferences()
