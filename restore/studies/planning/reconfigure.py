"""`restore reconfigure`: the best normal configuration."""

from collections.abc import Sequence

from restore.choices import (
    BackfedRegulators,
    ImpedanceUnit,
    PhaseModel,
    PowerUnit,
    Ratings,
    SolverName,
    Switchable,
)
from restore.network.formats.registry import NetworkSource
from restore.parallel.workers import workers
from restore.problems.objectives.plugins import PluginFiles, Wanted
from restore.problems.planning.reconfiguration import ReconfigurationProblem
from restore.scenario.arguments import PickSource, TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource
from restore.studies.accounting import accounted
from restore.studies.inputs.objectives import asked_for
from restore.studies.planning.result import ReconfigurationResult
from restore.studies.planning.run import prepare_operation, run_planning


@accounted()
def reconfigure(
    network: NetworkSource | None = None,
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
    profile: TableArgument | None = None,
    locked: Sequence[str | int] | None = None,
    pick: PickSource = None,
    solver: SolverName | None = None,
    time_limit_s: float | None = None,
    search_budget: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
) -> ReconfigurationResult:
    """Choose the switches to leave open in normal operation, for one loading or a whole `profile`.

    Returns:
        The audited configuration, with its mean loss in kW. With several objectives it is the
        picked solution, and its `front` holds them all.
    """
    settings = load_arguments("reconfigure", locals())
    asked = asked_for(settings, objective, constraints, plugins, "reconfigure")
    model, periods = prepare_operation(settings, places_units=False)
    with workers(jobs, cluster):
        problem = ReconfigurationProblem(
            model,
            asked.objectives,
            asked.constraints,
            periods=periods,
            costs=settings.costs,
        )
        return run_planning(problem, settings, ReconfigurationResult, asked.warnings)
