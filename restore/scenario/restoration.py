"""The scenario keys of a restoration study, and those that choose the cases of a sweep."""

from contextlib import suppress
from datetime import date, datetime
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from restore.choices import Priority, Shedding, Strategy
from restore.errors import InputError
from restore.files.limits import MAX_OUTAGE_STEPS
from restore.problems.repair.settings import RecoverySettings
from restore.problems.restoration.outage import Weights
from restore.resources.units import Unit
from restore.settings import InputPath, Labels, OneOrMore, Settings
from restore.solvers.settings import IbgaSettings

PEAK = "peak"


def _as_hour(given: Any) -> int | str:
    """A number, the word for the peak, or a time in ISO 8601."""
    if isinstance(given, str):
        if (given := given.strip().lower()) == PEAK:
            return PEAK
        with suppress(ValueError):
            given = float(given)
    if isinstance(given, Real) and 0 <= float(given) < 1e12 and float(given).is_integer():
        return int(float(given))
    if isinstance(given, str | date) or hasattr(given, "astype"):
        with suppress(ValueError):
            time = datetime.fromisoformat(str(given).upper())
            if time.tzinfo is None and not (time.minute or time.second):
                return time.isoformat(timespec="minutes")
    raise ValueError(
        "should be a whole number from 0, peak, or a time on the hour and on the data's own clock, "
        f"such as 2025-01-17T18:00; not {given!s:.40}"
    )


Hour = Annotated[int | str, BeforeValidator(_as_hour)]


class OutageTimes(Settings):
    """When the outage starts, how long it lasts, and the load meanwhile.

    Attributes:
        steps: The length of the outage, in steps of `outage.step_h`. Switching and shedding hold
            throughout; only dispatch varies by step.
        step_h: The length of one step.
        start_hour: The hour of the study's calendar at which it starts, counted from 0; or `peak`;
            or a time such as `2025-01-17T18:00`. It selects the loads, the weather and the
            priorities. With `loads.series`, `solve` and `sweep` take the peak by default.
        load_factors: One factor on all loads, or one for each step.
        cold_load_pickup: Factors on the interrupted loads in the first steps. They load the
            network, but do not add to the energy not supplied.
    """

    steps: int = Field(default=1, ge=1, le=MAX_OUTAGE_STEPS)
    step_h: PositiveFloat = 1.0
    start_hour: Hour | None = None
    load_factors: Annotated[tuple[NonNegativeFloat, ...], OneOrMore] = (1.0,)
    cold_load_pickup: Annotated[tuple[PositiveFloat, ...], OneOrMore] = ()

    @property
    def hour(self) -> int | None:
        """`start_hour`, where it must be a number."""
        if isinstance(hour := self.start_hour, str):
            raise InputError(f"this study takes its hour as a number, not {hour}; pass --hour")
        return hour


class SweepSettings(Settings):
    """The cases of a sweep. With neither `faults` nor `fault_sets`, every single fault is a case.

    Attributes:
        faults: The cases: each is a branch, or a list of branches that fail together.
        fault_sets: A table of `case` and `branch`. The rows of one case fail together.
        hours: Solve every case at each of these hours, which count as `outage.start_hour` does.
    """

    faults: Annotated[tuple[Annotated[Labels, Field(min_length=1)], ...], OneOrMore] = ()
    fault_sets: InputPath | None = None
    hours: Annotated[tuple[Hour, ...], OneOrMore] = ()


class RestorationKeys(Settings):
    """Top-level keys and sections.

    Attributes:
        faults: The labels of the faulted branches.
        shedding: Which loads may be shed: `anywhere`, only among the `interrupted` ones, or only by
            `switching` whole blocks off, as by default in a circuit with loads at low voltage.
        priority: How priorities count: as `tiers` of classes, as a `strict` list, `weighted` into
            the objective, or `off`.
        strategy: `joint` optimises everything at once. `staged` adds DSM, diesel and shedding one
            at a time, as in Pathan (2017).
        search_budget: A number of power flows that replaces the time limit, so that a search that
            is cut short repeats exactly.
        gap: Stop when the plan is within this share of the lower bound; 0.01 is 1 %.
        max_operations: The most switch operations after the isolation. By default there is no
            limit.
        dsm_share: The share of its nominal power by which a load with a `dsm_contract` can be
            clipped.
        dispatch_network_units: Whether a plan may curtail the network's static generators and
            redispatch its storage.
        outage: When the outage starts, and how long it lasts.
        weights: The weights of the objective `weighted`.
        units: The generators and batteries that a restoration plan may use.
        ibga: The settings of the genetic algorithm, `--solver ibga`.
        sweep: The cases of `restore sweep`.
        recovery: The damage and the crews of `restore recover`.
    """

    faults: Labels = ()
    shedding: Shedding = "anywhere"
    priority: Priority = "tiers"
    strategy: Strategy = "joint"
    search_budget: int | None = Field(default=None, ge=1)
    gap: float = Field(default=0.0, ge=0, lt=1)
    max_operations: NonNegativeInt | None = None
    dsm_share: float = Field(default=0.05, ge=0, le=1)
    dispatch_network_units: bool = True
    outage: OutageTimes = OutageTimes()
    weights: Weights = Weights()
    units: tuple[Unit, ...] = ()
    ibga: IbgaSettings = IbgaSettings()
    sweep: SweepSettings = SweepSettings()
    recovery: RecoverySettings = RecoverySettings()
