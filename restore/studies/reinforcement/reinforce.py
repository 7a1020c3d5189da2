"""`restore reinforce`: which switches to automate, and which candidates to build."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from restore import usage
from restore.choices import (
    BackfedRegulators,
    ImpedanceUnit,
    LengthUnit,
    LoadUnit,
    PhaseModel,
    PowerUnit,
    Ratings,
    RestorationRule,
    SolverName,
    Switchable,
)
from restore.errors import InputError
from restore.network.formats.registry import NetworkSource
from restore.network.model import Network
from restore.parallel.workers import workers
from restore.problems.objectives.plugins import PluginFiles, Wanted, as_built_in, listed
from restore.problems.reinforcement.measures import Measure
from restore.problems.reinforcement.problem import INDEX_NAMES, ReinforcementProblem
from restore.problems.reinforcement.reading import read_measures
from restore.reliability.reinforced.applying import operable_ends
from restore.scenario.arguments import PickSource, TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource
from restore.scenario.schema import Scenario
from restore.solvers.reinforcement.search import search_measures
from restore.studies.accounting import accounted
from restore.studies.inputs.network import prepare_network
from restore.studies.inputs.objectives import asked_for
from restore.studies.inputs.search import solver_settings
from restore.studies.reinforcement.describing import conclude
from restore.studies.reinforcement.judge import ClassicalJudge, OptimisedJudge
from restore.studies.reinforcement.money import Money, damage_at_one_price
from restore.studies.reinforcement.offer import (
    caps_of,
    price_lacking,
    require_a_question,
    uncapped_warnings,
)
from restore.studies.reinforcement.result import ReinforcementResult
from restore.studies.reinforcement.units import Unchanged, Units
from restore.studies.reliability.analytical import FaultStudy, study_before_plans
from restore.studies.reliability.assess import ready_for_indices

_WORK_PER_OPTIMISED_PLAN = 1000  # of `search_budget`, of which a classical one takes 1


@accounted()
def reinforce(
    network: NetworkSource | None = None,
    automate: int | None = None,
    *,
    scenario: ScenarioSource = None,
    candidates: TableArgument | None = None,
    build: int | None = None,
    budget: float | None = None,
    automation_cost: float | None = None,
    interruption_per_kwh: float | None = None,
    with_units: bool | None = None,
    failures: TableArgument | None = None,
    restoration: RestorationRule | None = None,
    remote: Sequence[str | int] | None = None,
    switches: TableArgument | None = None,
    length_unit: LengthUnit | None = None,
    switching_h: float | None = None,
    remote_switching_h: float | None = None,
    objective: "Wanted | None" = None,
    constraints: "Wanted | None" = None,
    plugins: PluginFiles = None,
    pick: PickSource = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    switchable: Switchable | None = None,
    phases: PhaseModel | None = None,
    backfed_regulators: BackfedRegulators | None = None,
    ratings: Ratings | None = None,
    primary_only: bool | None = None,
    accept_existing: bool | None = None,
    enforce_existing: bool | None = None,
    locked: Sequence[str | int] | None = None,
    solver: SolverName | None = None,
    time_limit_s: float | None = None,
    search_budget: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    load: TableArgument | None = None,
    load_column: str | Sequence[str] | None = None,
    load_unit: LoadUnit | None = None,
    utc_offset_h: float | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
) -> ReinforcementResult:
    """Choose the switches to automate, and the switches, reclosers, ties and units to build.

    With prices, but no count and no budget, the result is a front of investment against the index.

    Args:
        objective: What to minimise: "ens" (the default), "saidi", "saifi", "interruption_cost",
            "investment", "cost", "net_present_cost", or a function of an `EvaluatedPlan`. Several
            give a front.
        time_limit_s: Seconds of search; 120 by default.
        search_budget: Sets of measures to judge, instead of seconds, so that results repeat. With
            optimised restoration each counts as 1,000.

    Returns:
        The measures with the gain of each, the indices before and after, and the appraisal.
    """
    settings = _as_reinforcement(load_arguments("reinforce", locals()))
    section = settings.reinforce
    require_a_question(section)
    model = ready_for_indices(prepare_network(settings), settings)
    base = study_before_plans(model, settings)
    base = replace(base, damage=base.damage or damage_at_one_price(settings, len(model.loads)))
    protection = base.data.protection
    operable = operable_ends(model, protection)
    measures, warnings = read_measures(model, protection.devices, operable, section)
    units = Units(base, settings, len(measures)) if section.with_units else None
    measures += units.measures if units else ()
    if not measures:
        raise InputError(
            f"{model.name} has no manual switch to automate; list new ones in --candidates, "
            "or pass --switchable all"
        )
    wanted = _objectives(settings, objective, measures)
    asked = asked_for(settings, wanted, constraints, plugins, "reinforce")
    caps = caps_of(measures, section, units.counts if units else ())
    money = Money(measures, settings, base.damage is not None, units)
    with workers(jobs, cluster):
        judge = _judge(base, measures, settings)
        problem = ReinforcementProblem(
            measures,
            caps,
            judge.indices,
            judge.effort,
            partial(_operation, units, model),
            money.objectives(judge.cost_of_doing_nothing),
            asked.objectives,
            asked.constraints,
            judge.never_harm,
        )
        if set(problem.names) <= set(INDEX_NAMES) and not problem.has_custom:
            warnings += uncapped_warnings(measures, caps)
        warnings += asked.warnings + (units.warnings if units else ())
        return _solved(problem, judge, money, model, settings, warnings)


def _as_reinforcement(scenario: Scenario) -> Scenario:
    """Switching has stages even if the scenario states no times, and units need plans."""
    with usage.not_as_use():
        reliability, given = scenario.reliability, scenario.reliability.model_fields_set
        switches = scenario.switches.model_copy(update={"remote": scenario.switches.remote})
    if scenario.reinforce.with_units:
        if "restoration" in given and reliability.restoration == "classical":
            raise InputError(
                "classical restoration takes no account of units; pass --restoration optimised"
            )
        reliability = reliability.model_copy(update={"restoration": "optimised"})
    return scenario.model_copy(update={"switches": switches, "reliability": reliability})


def _objectives(scenario: Scenario, given: "Wanted | None", measures: list[Measure]) -> "Wanted":
    """With prices and no cap, an index alone would take everything, so it is set against them."""
    own, section = scenario.objective, scenario.reinforce
    wanted = listed(given) or listed(own) or ["ens"]
    capped = any(cap is not None for cap in (section.automate, section.build, section.budget))
    if (
        capped
        or len(wanted) > 1
        or as_built_in(wanted[0]) not in INDEX_NAMES
        or price_lacking(measures)
    ):
        return wanted
    return ["investment", *wanted]


def _judge(base: FaultStudy, measures: list[Measure], scenario: Scenario) -> ClassicalJudge:
    is_classical = scenario.reliability.restoration == "classical"
    return (ClassicalJudge if is_classical else OptimisedJudge)(base, measures, scenario)


def _operation(units: Units | None, network: Network) -> Units | Unchanged:
    return units or Unchanged(network)


def _solved(
    problem: ReinforcementProblem,
    judge: ClassicalJudge,
    money: Money,
    network: Network,
    scenario: Scenario,
    warnings: tuple[str, ...],
) -> ReinforcementResult:
    settings, started_s = solver_settings(scenario, "reinforce", problem.names), time.perf_counter()
    if not isinstance(judge, OptimisedJudge):
        outcome = search_measures(problem, settings)
    else:
        slow = problem.judged_by(judge.indices, _WORK_PER_OPTIMISED_PLAN)
        outcome = search_measures(slow, settings, judge)
        if not judge.all_proved:
            outcome = outcome.unproved()
    return conclude(problem, outcome, judge, money, network, started_s, scenario.pick, warnings)
