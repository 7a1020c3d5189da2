"""The scenario: everything that a study needs, as one validated and immutable value."""

from os.path import expanduser
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from restore.choices import BackfedRegulators, PhaseModel, Ratings, Switchable
from restore.docstrings import inherits_attributes
from restore.network.formats.registry import is_named
from restore.network.formats.table_facts import TableFacts
from restore.network.formats.table_files import named_tables
from restore.scenario.forecasting import WeatherKeys
from restore.scenario.hosting import HostingSettings
from restore.scenario.planning import PlanningKeys
from restore.scenario.reliability import ReliabilityKeys
from restore.scenario.restoration import RestorationKeys
from restore.settings import InputPath, Labels, Settings


class Limits(Settings):
    """The limits that a plan must keep.

    Attributes:
        v_min_pu: The lowest voltage allowed. By default the network's own limit, or else 0.90 pu.
        v_max_pu: The highest voltage allowed. By default the network's own limit, or else 1.10 pu.
        ratings: A table of `branch` and `rating_a` that replaces the network's ratings.
        rating_rule: Which ratings of an OpenDSS circuit hold: those `stated` in its files, the
            `normamps` of all `lines` and no transformer, or `none`.
        primary_only: In an OpenDSS circuit, hold the limits only on buses above 1 kV to ground and
            on the lines between them.
        accept_existing: Also a limit that you state may stay as broken as it is in normal
            operation. A stated `false` means `enforce_existing`.
        enforce_existing: Plans must cure every limit that is broken in normal operation, on
            secondaries too. By default that holds only for the limits that you state.
    """

    v_min_pu: float | None = Field(default=None, gt=0, lt=2)
    v_max_pu: float | None = Field(default=None, gt=0, le=10)
    ratings: InputPath | None = None
    rating_rule: Ratings = "stated"
    primary_only: bool = False
    accept_existing: bool = False
    enforce_existing: bool = False


class LoadData(Settings):
    """Tables about the loads.

    Attributes:
        customers: A table of each load's customers, sector, priority and DSM contract. Without one,
            a load is one customer.
        series: A table of each load's power over time. Without one, the network's loads hold.
    """

    customers: InputPath | None = None
    series: InputPath | None = None


SCENARIO_FORMAT_VERSION = 1


@inherits_attributes
class Scenario(RestorationKeys, PlanningKeys, WeatherKeys, ReliabilityKeys):
    """Everything that a study needs, validated and immutable: a scenario file as a Python value.

    Each study reads the keys that concern it. Build one with the keys of the file, as in
    `Scenario(network="ieee33", faults=[5])`.

    Attributes:
        format_version: The version of the file format. A release reads every earlier one.
        description: Your own note.
        network: A bundled name such as `ieee33`, `pandapower:NAME`, a network file, or a folder of
            tables. In Python also a pandapower net, a `Network`, or DataFrames.
        tables: What bus and branch tables leave out.
        phases: Study an OpenDSS circuit on `three` phases, as by default, or as its `balanced`
            equivalent.
        backfed_regulators: What an OpenDSS regulator does when it is fed backwards. `auto`, the
            default, lets a plan lock it at neutral; or it always does `act`, or `lock`.
        locked: Switches or branches that must stay in their normal state.
        switchable: `stated` moves only the switches that the network has. With `all`, every line
            can be switched.
        limits: The voltage limits and ratings that a plan must keep.
        loads: Who the loads are, and how they vary.
        hosting: The new generation or load for which `hosting` finds room.
        reinforce: The switches, protection and ties among which `reinforce` chooses.
        objective: What to minimise: by default `weighted` after a fault, `ens` in `recover` and
            `loss` in planning. Several objectives give a front.
        solver: The search method. `auto` chooses by the size of the problem.
        time_limit_s: Seconds of search for each plan or front. By default 30 for a restoration plan
            or a recovery, 60 for a front after a fault, and 300 in planning.
        seed: The seed of every random draw.
    """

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
    hosting: HostingSettings = HostingSettings()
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
