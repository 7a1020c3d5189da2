"""The scenario keys of the reliability studies and the priority list."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from restore.problems.outage import ObjectiveName
from restore.reliability.settings import MOST_YEARS, FailureSettings, Microgrid
from restore.settings import InputPath, OneOrMore, Settings


class ReliabilitySettings(Settings):
    method: Literal["analytical", "monte-carlo", "markov", "islands"] = "analytical"
    restoration: Literal["classical", "optimised"] = "classical"
    restoration_objective: ObjectiveName = "ens"
    load: Literal["constant", "hourly"] = "constant"
    load_levels: int = Field(default=4, ge=1, le=50)
    load_factors: InputPath | None = None
    damage_functions: InputPath | None = None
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


class ReliabilityKeys(Settings):
    """Top-level keys and sections."""

    failures: FailureSettings = FailureSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
    microgrids: tuple[Microgrid, ...] = ()
    priorities: PrioritySettings | None = None
