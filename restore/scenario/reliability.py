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
    method: ReliabilityMethod = "analytical"
    restoration: RestorationRule = "classical"
    restoration_objective: ObjectiveName = "ens"
    load: Literal["constant", "hourly"] = "constant"
    load_levels: int = Field(default=4, ge=1, le=50)
    load_factors: InputPath | None = None
    damage_functions: InputPath | None = None
    momentary_h: float | None = Field(default=None, ge=0)  # no longer than this counts in MAIFI
    years: int | None = Field(default=None, ge=2, le=MOST_YEARS)
    precision: float | None = Field(default=None, gt=0, lt=1)


class PrioritySettings(Settings):
    """Days count from 1 for Monday, and weeks from 1."""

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
    """Gives fixed power or, with `v_set_pu`, holds its bus at that voltage."""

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
    """One such unit stands at each of the buses."""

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
    """A case of the sweep: factors on the ratings of the units."""

    name: Label = ""
    dispatchable_scale: float = Field(default=1.0, ge=0)
    renewable_scale: float = Field(default=1.0, ge=0)


class IslandSettings(Settings):
    formulation: Literal["consistent", "as-published"] = "consistent"
    units: tuple[IslandUnit, ...] = ()
    lumped: bool = True
    dispatchable_share: float = Field(default=0.6, gt=0, le=1)
    start_h: float = Field(default=0.25, ge=0)
    load_states: InputPath | None = None
    peaks: InputPath | None = None
    sweep: tuple[Penetration, ...] = ()


class ReliabilityKeys(Settings):
    """Top-level keys and sections."""

    failures: FailureSettings = FailureSettings()
    switches: SwitchSettings = SwitchSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
    microgrids: tuple[Microgrid, ...] = ()
    priorities: PrioritySettings | None = None
    markov: MarkovSettings = MarkovSettings()
    islands: IslandSettings = IslandSettings()
