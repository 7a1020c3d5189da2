"""The scenario: everything that a study needs, as one validated and immutable value."""

from os.path import expanduser
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from restore.choices import BackfedRegulators, PhaseModel, Ratings, Switchable
from restore.network.formats.registry import is_named
from restore.network.formats.table_facts import TableFacts
from restore.network.formats.table_files import named_tables
from restore.scenario.forecasting import WeatherKeys
from restore.scenario.planning import PlanningKeys
from restore.scenario.reliability import ReliabilityKeys
from restore.scenario.restoration import RestorationKeys
from restore.settings import InputPath, Labels, Settings


class Limits(Settings):
    v_min_pu: float | None = Field(default=None, gt=0, lt=2)
    v_max_pu: float | None = Field(default=None, gt=0, le=10)
    ratings: InputPath | None = None
    rating_rule: Ratings = "stated"
    primary_only: bool = False
    accept_existing: bool = False


class LoadData(Settings):
    customers: InputPath | None = None
    series: InputPath | None = None


SCENARIO_FORMAT_VERSION = 1


class Scenario(RestorationKeys, PlanningKeys, WeatherKeys, ReliabilityKeys):
    """The keys that all studies share; each base class adds those of one family of studies."""

    format_version: int = SCENARIO_FORMAT_VERSION
    description: str = ""
    network: Any = None
    tables: TableFacts = TableFacts()
    phases: PhaseModel | None = None
    backfed_regulators: BackfedRegulators | None = None
    locked: Labels = ()
    switchable: Switchable = "stated"
    limits: Limits = Limits()
    loads: LoadData = LoadData()
    objective: Labels = ()
    solver: str = "auto"
    time_limit_s: float | None = Field(default=None, gt=0)
    seed: int = Field(default=0, ge=0)

    @field_validator("format_version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if not 1 <= version <= SCENARIO_FORMAT_VERSION:
            raise ValueError(f"this release reads formats up to {SCENARIO_FORMAT_VERSION}")
        return version

    @field_validator("network")
    @classmethod
    def _beside_scenario(cls, network: Any, info: ValidationInfo) -> Any:
        folder = (info.context or {}).get("folder")
        if folder and isinstance(network, str) and not is_named(network):
            return folder / expanduser(network)  # noqa: PTH111 (it never raises)
        if folder and isinstance(network, dict):
            return named_tables(network, folder)
        return network
