"""`restore plan`: the sites and sizes of generation and storage."""

from collections.abc import Mapping, Sequence
from typing import Any

from restore import usage
from restore.choices import (
    BackfedRegulators,
    CandidateKind,
    ImpedanceUnit,
    LoadUnit,
    PhaseModel,
    PowerUnit,
    Ratings,
    SolverName,
    Switchable,
)
from restore.errors import InputError
from restore.network.formats.registry import NetworkSource
from restore.parallel.workers import workers
from restore.problems.objectives.plugins import PluginFiles, Wanted
from restore.problems.planning.siting import SitingProblem, as_candidates
from restore.resources.candidates import MOST_UNITS, Candidate, PowerFactor
from restore.scenario.arguments import PickSource, TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource
from restore.studies.accounting import accounted
from restore.studies.inputs.objectives import asked_for
from restore.studies.planning.reliability_objectives import (
    reliability_objectives,
    valued_interruptions,
)
from restore.studies.planning.result import PlanResult
from restore.studies.planning.run import accepting_over, given_operation, run_planning


@accounted()
def plan(
    network: NetworkSource | None = None,
    units: int | Sequence[Candidate | Mapping[str, Any]] | None = None,
    *,
    scenario: ScenarioSource = None,
    kind: CandidateKind | None = None,
    power_factor: PowerFactor | None = None,
    buses: Sequence[str | int] | None = None,
    max_kw: float | None = None,
    grid_forming: bool | None = None,
    reconfigure: bool | None = None,
    budget: float | None = None,
    max_penetration: float | None = None,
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
    days: int | None = None,
    weather: TableArgument | None = None,
    load: TableArgument | None = None,
    locked: Sequence[str | int] | None = None,
    pick: PickSource = None,
    solver: SolverName | None = None,
    time_limit_s: float | None = None,
    search_budget: int | None = None,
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
) -> PlanResult:
    """Choose the sites and sizes of generators, PV, wind and batteries.

    `kind`, `power_factor`, `buses`, `max_kw` and `grid_forming` apply to every entry of `units`.

    Args:
        units: A number of units, or entries as under `[[plan.units]]`.

    Returns:
        The audited plan, with its units and its mean loss in kW; and with prices, its NPV, IRR,
        payback and cash flow against doing nothing. With several objectives it is the picked
        solution, and its `front` holds them all.
    """
    is_count = not hasattr(units, "__iter__")
    settings = load_arguments("plan", locals() | {"units": None if is_count else units})
    for_all = {"kind": kind, "power_factor": power_factor, "buses": buses, "max_kw": max_kw}
    for_all["grid_forming"] = grid_forming
    entries = _entries(settings.plan.units, for_all | {"count": units if is_count else None})
    section = settings.plan.model_copy(update={"units": entries})
    usage.current().scenario = settings = settings.model_copy(update={"plan": section})
    asked = asked_for(settings, objective, constraints, plugins, "plan")
    model, periods = given_operation(settings)
    with workers(jobs, cluster):
        reliability = reliability_objectives(model, settings)
        problem = SitingProblem(
            accepting_over(model, periods),
            entries,
            asked.objectives,
            asked.constraints,
            reconfigure=section.reconfigure,
            budget=section.budget,
            max_penetration=section.max_penetration,
            periods=periods,
            costs=settings.costs,
            more_objectives=reliability,
            interruptions=valued_interruptions(reliability, settings, asked.objectives),
        )
        return run_planning(problem, settings, PlanResult, asked.warnings)


def _entries(given: Sequence[Candidate], for_all: Mapping[str, Any]) -> tuple[Candidate, ...]:
    count = for_all["count"]
    if not given and count is None:
        raise InputError("no units given: pass --units N, or list them under [[plan.units]]")
    if isinstance(count, int) and not 1 <= count <= MOST_UNITS:
        raise InputError(f"the number of units must be from 1 to {MOST_UNITS}, not {count}")
    return as_candidates(given or count, **for_all)
