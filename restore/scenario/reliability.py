"""The scenario keys of the four reliability methods, and of the priority list."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from restore.choices import ReliabilityMethod, RestorationRule
from restore.network.switch_times import SwitchSettings
from restore.problems.restoration.outage import ObjectiveName
from restore.reliability.failure_data import MOST_YEARS, FailureSettings
from restore.resources.microgrid_units import Microgrid
from restore.resources.records import Generator
from restore.settings import InputPath, Label, Labels, OneOrMore, Settings


class ReliabilitySettings(Settings):
    """The method of a reliability study, and its model of load and cost.

    Attributes:
        method: How the indices are found.
        restoration: `classical` lets any tie carry any load. `optimised` gives each outage a plan
            within the limits.
        restoration_objective: What each optimised plan minimises.
        load: `constant` takes the network's loads all year. `hourly` scales each peak by the IEEE
            RTS-79 factors.
        load_levels: With hourly load, the number of bands of load that each get an optimised plan.
        load_factors: A table of `sector`, `period`, `number` and `factor` that replaces the RTS-79
            factors.
        damage_functions: A table of `sector`, `duration_min` or `duration_h`, and `cost_per_kw`.
        momentary_h: The longest interruption that counts in MAIFI and not in SAIFI. By default five
            minutes.
        years: The years to simulate, 100,000 by default. With `precision`, the most.
        precision: Stop a simulation once the standard error over the mean is at most this for
            SAIFI, SAIDI and ENS.
    """

    method: ReliabilityMethod = "analytical"
    restoration: RestorationRule = "classical"
    restoration_objective: ObjectiveName = "ens"
    load: Literal["constant", "hourly"] = "constant"
    load_levels: int = Field(default=4, ge=1, le=50)
    load_factors: InputPath | None = None
    damage_functions: InputPath | None = None
    momentary_h: float | None = Field(default=None, ge=0)
    years: int | None = Field(default=None, ge=2, le=MOST_YEARS)
    precision: float | None = Field(default=None, gt=0, lt=1)


class PrioritySettings(Settings):
    """When institutions are at work, and what a contract is worth.

    Attributes:
        work_starts_h: The hour of the day at which work starts.
        work_ends_h: The hour of the day at which work ends.
        work_days: The working days, from 1 for Monday.
        vacation_weeks: The weeks without work, from 1 to 52.
        contract_bonus: What a `premium` contract adds to a load's score, and a `curtailable` one
            takes off.
    """

    work_starts_h: int = Field(default=8, ge=0, le=23)
    work_ends_h: int = Field(default=17, ge=1, le=24)
    work_days: Annotated[tuple[Annotated[int, Field(ge=1, le=7)], ...], OneOrMore] = (1, 2, 3, 4, 5)
    vacation_weeks: Annotated[tuple[Annotated[int, Field(ge=1, le=52)], ...], OneOrMore] = ()
    contract_bonus: float = Field(default=0.25, ge=0)

    @model_validator(mode="after")
    def _work_takes_time(self) -> Self:
        if self.work_starts_h >= self.work_ends_h:
            raise ValueError("work_starts_h must be before work_ends_h")
        return self


class MarkovGenerator(Settings):
    """Gives fixed power or, with `v_set_pu`, holds its bus at that voltage.

    Attributes:
        bus: The label of its bus.
        p_kw: Its active power.
        q_kvar: Its fixed reactive power, if it does not hold a voltage.
        v_set_pu: The voltage that it holds.
        q_min_kvar: The least reactive power with which it may hold that voltage.
        q_max_kvar: The most reactive power with which it may hold that voltage.
    """

    bus: Label
    p_kw: float = Field(ge=0)
    q_kvar: float = 0.0
    v_set_pu: float | None = Field(default=None, gt=0.5, lt=1.5)
    q_min_kvar: float | None = None
    q_max_kvar: float | None = None

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        low, high = self.q_min_kvar, self.q_max_kvar
        if self.v_set_pu is None and (low is not None or high is not None):
            raise ValueError("q_min_kvar and q_max_kvar need v_set_pu")
        if self.v_set_pu is not None and self.q_kvar:
            raise ValueError("give q_kvar or v_set_pu, not both")
        if low is not None and high is not None and low > high:
            raise ValueError("q_min_kvar is above q_max_kvar")
        return self

    @property
    def record(self) -> Generator:
        return Generator(
            kind="dispatchable",
            buses=(self.bus,),
            rated_kw=self.p_kw,
            holds_voltage=self.v_set_pu is not None,
            **self.model_dump(exclude={"bus", "p_kw"}, exclude_none=True),
        )


class MarkovSettings(Settings):
    """The states that the Markov method lists, and how it judges them.

    Attributes:
        order: The most components that are out at once.
        reduce: Keep only the components that can affect a load. If false, every chain has every
            branch and bus that can fail.
        screening: What takes a state down besides a lost path: all `limits`, only `voltage`, or
            `none`.
        peak_factor: A factor on each load's `peak_load_kw`, or else on its power in the network.
        laterals: `estimated` leaves the laterals out of the power flow, and takes their voltage
            drop off afterwards.
        generators: Generators to add to the network.
        reactive_limits: If false, no generator has reactive limits, the network's own included.
        times_h: Times after a start with everything up, at which to give the unavailability.
        listed_sets: How many cut sets and tie sets to list for each load point.
    """

    order: int = Field(default=2, ge=1)
    reduce: bool = True
    screening: Literal["limits", "voltage", "none"] = "limits"
    peak_factor: float = Field(default=1.0, gt=0)
    laterals: Literal["solved", "estimated"] = "solved"
    generators: tuple[MarkovGenerator, ...] = ()
    reactive_limits: bool = True
    times_h: Annotated[tuple[Annotated[float, Field(ge=0)], ...], OneOrMore] = ()
    listed_sets: int = Field(default=20, ge=0, le=10_000)


class IslandUnit(Settings):
    """One such unit stands at each of the buses.

    Attributes:
        bus: One bus label, or several.
        kind: Whether its output can be controlled.
        rating_kw: The rated power of each unit.
        forced_outage_rate: The probability that a unit is out of order.
        states: A table of `level_pu` and `probability` for its output. A renewable unit needs one.
    """

    bus: Labels = Field(min_length=1)
    kind: Literal["dispatchable", "renewable"]
    rating_kw: float = Field(ge=0)
    forced_outage_rate: float = Field(default=0.0, ge=0, le=1)
    states: InputPath | None = None

    @model_validator(mode="after")
    def _renewable_has_states(self) -> Self:
        if self.kind == "renewable" and self.states is None:
            raise ValueError("a renewable unit needs `states`, a table of level_pu and probability")
        return self

    @property
    def records(self) -> list[Generator]:
        same = self.model_dump(exclude={"bus", "rating_kw"})
        return [Generator(buses=(bus,), rated_kw=self.rating_kw, **same) for bus in self.bus]


class Penetration(Settings):
    """A case of the sweep: factors on the ratings of the units.

    Attributes:
        name: The name of the case in the tables.
        dispatchable_scale: The factor on the dispatchable units.
        renewable_scale: The factor on the renewable units.
    """

    name: Label = ""
    dispatchable_scale: float = Field(default=1.0, ge=0)
    renewable_scale: float = Field(default=1.0, ge=0)


class IslandSettings(Settings):
    """The units and the load model of the method `islands`.

    Attributes:
        formulation: `consistent` follows the equations of Abdelaty (2012). `as-published` applies
            the load level twice, which gives that source's printed figures.
        units: The generators that can supply an island.
        lumped: Like units of an island rise, fall and fail as one. If false, they are independent.
        dispatchable_share: The least share of an island's load that dispatchable ratings must
            cover.
        start_h: The time to start or reconnect the generators.
        load_states: A table of `level_pu` and `probability`, as shares of the peak. By default ten
            levels with a mean of 0.61. The network's loads count as peaks.
        peaks: A table of `island` and `peak_kw`, to which the loads are scaled.
        sweep: Further cases, each with other ratings.
    """

    formulation: Literal["consistent", "as-published"] = "consistent"
    units: tuple[IslandUnit, ...] = ()
    lumped: bool = True
    dispatchable_share: float = Field(default=0.6, gt=0, le=1)
    start_h: float = Field(default=0.25, ge=0)
    load_states: InputPath | None = None
    peaks: InputPath | None = None
    sweep: tuple[Penetration, ...] = ()


class ReliabilityKeys(Settings):
    """Top-level keys and sections.

    Attributes:
        failures: How often components fail, and how long repairs and switching take.
        switches: Which switches are remote, and how they are operated.
        reliability: The method of `restore reliability`.
        microgrids: Parts of the network that island after a fault, in a Monte Carlo simulation.
        priorities: The rules of the hourly priority list.
        markov: The settings of `--method markov`.
        islands: The settings of `--method islands`.
    """

    failures: FailureSettings = FailureSettings()
    switches: SwitchSettings = SwitchSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
    microgrids: tuple[Microgrid, ...] = ()
    priorities: PrioritySettings | None = None
    markov: MarkovSettings = MarkovSettings()
    islands: IslandSettings = IslandSettings()
