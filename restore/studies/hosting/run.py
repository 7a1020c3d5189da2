"""`restore hosting`: the most generation, or load, that each bus can take on its own."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from restore.arrays import Floats
from restore.choices import (
    BackfedRegulators,
    HostedKind,
    HostedOutput,
    HostedReactive,
    HostingAudit,
    ImpedanceUnit,
    LoadUnit,
    PhaseModel,
    PowerUnit,
    Ratings,
    Switchable,
)
from restore.network.formats.registry import NetworkSource
from restore.parallel.workers import workers
from restore.powerflow.audit import merge_audits
from restore.problems.hosting.problem import HostingProblem
from restore.problems.objectives.plugins import PluginFiles, Wanted
from restore.scenario.arguments import TableArgument, load_arguments
from restore.scenario.hosting import UNLIMITED_KW
from restore.scenario.loading import ScenarioSource
from restore.scenario.schema import Scenario
from restore.solvers.hosting.search import compile_hosting, find_capacities
from restore.studies.accounting import accounted
from restore.studies.hosting.audit import audit_capacities, can_be_audited, sample_of
from restore.studies.hosting.faults import fault_objective, restored_zones
from restore.studies.hosting.inputs import (
    chosen_buses,
    hosting_problem,
    note_default_limits,
    wants_faults,
)
from restore.studies.hosting.result import HostingResult
from restore.studies.hosting.wording import audit_note, bus_rows, cautions, fault_rows

_DIGITS = 5


@accounted()
def hosting(
    network: NetworkSource | None = None,
    kind: HostedKind | None = None,
    *,
    scenario: ScenarioSource = None,
    buses: Sequence[str | int] | None = None,
    power_factor: float | None = None,
    reactive: HostedReactive | None = None,
    follows: HostedOutput | None = None,
    max_kw: float | None = None,
    after_faults: bool | None = None,
    faults: Sequence[str | int] | None = None,
    audit: HostingAudit | None = None,
    load_factors: Sequence[float] | None = None,
    profile: TableArgument | None = None,
    days: int | None = None,
    weather: TableArgument | None = None,
    load: TableArgument | None = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    accept_existing: bool | None = None,
    enforce_existing: bool | None = None,
    constraints: "Wanted | None" = None,
    plugins: PluginFiles = None,
    switchable: Switchable | None = None,
    locked: Sequence[str | int] | None = None,
    phases: PhaseModel | None = None,
    backfed_regulators: BackfedRegulators | None = None,
    ratings: Ratings | None = None,
    primary_only: bool | None = None,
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
) -> HostingResult:
    """Find the most generation, or load, that each bus can take on its own, and what limits it.

    A capacity lies at most 0.1 % below the first size at which a limit breaks, with tap
    controllers, regulators and capacitor controls acting.

    Args:
        accept_existing: Allow the limits that you state, if they are already broken, to stay no
            worse than before. Else the buses in their part of the network can take nothing.
        constraints: Names or functions of an `EvaluatedPlan`, which is given one period at a time.
        time_limit_s: Seconds of search for each fault's plan.
        search_budget: Power flows of search for each fault's plan, instead of seconds.

    Returns:
        A `HostingResult`, whose `buses` give each capacity in kW with its limit.

    Raises:
        InputError: For a bad argument, or a network whose own power flow has no solution.
    """
    settings = load_arguments("hosting", locals())
    problem = hosting_problem(settings, constraints, plugins)
    with workers(jobs, cluster):
        return _studied(problem, settings)


def _studied(problem: HostingProblem, scenario: Scenario) -> HostingResult:
    network, settings = problem.network, scenario.hosting
    buses, max_kw = chosen_buses(network, settings), settings.max_kw or UNLIMITED_KW
    compile_hosting(problem)
    started_s = time.perf_counter()
    zones = restored_zones(network, problem.periods, scenario) if wants_faults(settings) else []
    restored = [zone.configuration for zone in zones if zone.configuration is not None]
    problem = replace(problem, configurations=(*problem.configurations, *restored))
    brackets = find_capacities(problem, buses, max_kw)
    for size in ("keeps_kw", "normal_kw"):
        brackets[size] = _as_reported_kw(brackets[size], settings.max_kw)
    search_seconds = time.perf_counter() - started_s

    auditable = can_be_audited(problem, buses, brackets)
    wanted = {"all": auditable, "sample": sample_of(brackets, auditable), "none": auditable[:0]}
    audits = audit_capacities(problem, buses, brackets, wanted[settings.audit])
    result = HostingResult(
        network=network.name,
        kind=settings.kind,
        power_factor=settings.power_factor,
        absorbed_kvar_per_kw=-problem.kva_per_kw.imag + 0.0,
        follows=settings.follows,
        max_kw=max_kw,
        periods=len(problem.periods),
        buses=bus_rows(problem, buses, brackets, audits),
        faults=fault_rows(problem, zones, brackets),
        fault_objective=fault_objective(scenario) if zones else "",
        audit=merge_audits(list(audits.values())) if audits else None,
        audited_by=network.auditor,
        audit_note=audit_note(problem, brackets[list(audits)], len(auditable)),
        search_seconds=search_seconds,
        seconds=time.perf_counter() - started_s,
        _network=network,
    )
    note_default_limits(problem, brackets, scenario)
    return replace(result, warnings=network.warnings + cautions(result))


def _as_reported_kw(sizes_kw: Floats, max_kw: float | None) -> Floats:
    """Rounded down to the digits that mean something; infinite if no size broke a limit."""
    magnitude = np.floor(np.log10(np.where(sizes_kw > 0, sizes_kw, 1.0)))
    scale = 10.0 ** np.maximum(_DIGITS - 1 - magnitude, 0)
    is_bound = sizes_kw < (max_kw or UNLIMITED_KW)
    return np.where(is_bound, np.floor(sizes_kw * scale) / scale, max_kw or math.inf)
