"""The scenario keys of a restoration study, and those that choose the cases of a sweep."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from restore.choices import Priority, Shedding, Strategy
from restore.files.limits import MAX_OUTAGE_STEPS
from restore.problems.repair.settings import RecoverySettings
from restore.problems.restoration.outage import Weights
from restore.resources.units import Unit
from restore.settings import InputPath, Labels, OneOrMore, Settings
from restore.solvers.settings import IbgaSettings


class OutageTimes(Settings):
    steps: int = Field(default=1, ge=1, le=MAX_OUTAGE_STEPS)
    step_h: PositiveFloat = 1.0
    start_hour: int | None = Field(default=None, ge=0)
    load_factors: Annotated[tuple[NonNegativeFloat, ...], OneOrMore] = (1.0,)
    cold_load_pickup: Annotated[tuple[PositiveFloat, ...], OneOrMore] = ()


class SweepSettings(Settings):
    """With neither `faults` nor `fault_sets`, every single fault is a case."""

    faults: Annotated[tuple[Annotated[Labels, Field(min_length=1)], ...], OneOrMore] = ()
    fault_sets: InputPath | None = None
    hours: Annotated[tuple[NonNegativeInt, ...], OneOrMore] = ()


class RestorationKeys(Settings):
    """Top-level keys and sections."""

    faults: Labels = ()
    shedding: Shedding = "anywhere"
    priority: Priority = "tiers"
    strategy: Strategy = "joint"
    search_budget: int | None = Field(default=None, ge=1)  # solves, instead of the clock
    gap: float = Field(default=0.0, ge=0, lt=1)  # that is accepted, as a share of the objective
    max_operations: NonNegativeInt | None = None
    dsm_share: float = Field(default=0.05, ge=0, le=1)
    dispatch_network_units: bool = True
    outage: OutageTimes = OutageTimes()
    weights: Weights = Weights()
    units: tuple[Unit, ...] = ()
    ibga: IbgaSettings = IbgaSettings()
    sweep: SweepSettings = SweepSettings()
    recovery: RecoverySettings = RecoverySettings()
