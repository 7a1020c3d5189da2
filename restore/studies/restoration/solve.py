"""`restore solve`: a fault goes in, a checked restoration plan comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from restore.choices import (
    BackfedRegulators,
    ImpedanceUnit,
    LoadUnit,
    PhaseModel,
    PowerUnit,
    Priority,
    Ratings,
    Shedding,
    SolverName,
    Strategy,
    Switchable,
)
from restore.network.formats.registry import NetworkSource
from restore.parallel.workers import workers
from restore.problems.objectives.plugins import PluginFiles, Wanted
from restore.resources.units import Unit
from restore.scenario.arguments import PickSource, TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource
from restore.studies.accounting import accounted
from restore.studies.inputs.hours import hour_keys, with_start_hour
from restore.studies.inputs.network import prepare_network
from restore.studies.inputs.objectives import asked_for
from restore.studies.restoration.in_stages import has_stages, require_stageable, run_in_stages
from restore.studies.restoration.problem import build_problem
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import prepare_search, run_restoration
from restore.studies.restoration.stochastic import solve_for_share


@accounted()
def solve(
    network: NetworkSource | None = None,
    faults: str | int | Sequence[str | int] | None = None,
    *,
    scenario: ScenarioSource = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    switchable: Switchable | None = None,
    phases: PhaseModel | None = None,
    backfed_regulators: BackfedRegulators | None = None,
    ratings: Ratings | None = None,
    primary_only: bool | None = None,
    accept_existing: bool | None = None,
    enforce_existing: bool | None = None,
    objective: "Wanted | None" = None,
    constraints: "Wanted | None" = None,
    plugins: PluginFiles = None,
    supply_first: bool | None = None,
    pick: PickSource = None,
    shedding: Shedding | None = None,
    priority: Priority | None = None,
    max_operations: int | None = None,
    locked: Sequence[str | int] | None = None,
    units: Sequence[Unit | Mapping[str, Any]] | None = None,
    steps: int | None = None,
    hour: int | str | None = None,
    weather: TableArgument | None = None,
    load: TableArgument | None = None,
    scenarios: int | None = None,
    share: float | None = None,
    remote: Sequence[str | int] | None = None,
    switches: TableArgument | None = None,
    switching_h: float | None = None,
    remote_switching_h: float | None = None,
    make_before_break: bool | None = None,
    solver: SolverName | None = None,
    strategy: Strategy | None = None,
    time_limit_s: float | None = None,
    search_budget: int | None = None,
    gap: float | None = None,
    seed: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    load_column: str | Sequence[str] | None = None,
    load_unit: LoadUnit | None = None,
    utc_offset_h: float | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
) -> RestorationResult:
    """Plan what to switch, dispatch and shed after a fault.

    Returns:
        The audited plan, with its steps and its energy not supplied in kWh. Look at its `status`
        first: no exception says that there is no plan. With switching times it is a `StagedResult`,
        and with `scenarios` a `StochasticResult`. With several objectives it is the picked
        solution, and its `front` holds them all.

    Raises:
        InputError: If a file, a label or a setting is wrong.
    """
    settings = load_arguments("solve", locals())
    asked = asked_for(settings, objective, constraints, plugins, "solve")
    with workers(jobs, cluster):
        prepared = prepare_network(settings)
        settings = with_start_hour(prepared, settings)
        problem = build_problem(settings, asked, in_stages=True, network=prepared)
        when = hour_keys(settings, settings.outage.hour, problem.model.outage)
        if has_stages(problem.model):
            require_stageable(problem, settings)
            search = prepare_search(problem, settings)
            return replace(run_in_stages(problem, settings, asked, search, asked.warnings), **when)
        run = solve_for_share if settings.uncertainty else run_restoration
        search = prepare_search(problem, settings)
        return replace(run(problem, settings, search, asked.warnings), **when)
