"""`restore reconfigure`: the best normal configuration."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from restore.network.formats.registry import NetworkSource
from restore.parallel.workers import workers
from restore.problems.objectives.plugins import PluginFiles, Wanted
from restore.problems.planning.reconfiguration import ReconfigurationProblem
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.studies.inputs.objectives import asked_for, pick_overrides
from restore.studies.planning.result import ReconfigurationResult
from restore.studies.planning.run import prepare_operation, run_planning


def reconfigure(
    network: NetworkSource = None,
    *,
    scenario: ScenarioSource = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    accept_existing: bool | None = None,
    objective: "Wanted | None" = None,
    constraints: "Wanted | None" = None,
    plugins: PluginFiles = None,
    profile: str | PathLike[str] | None = None,
    locked: Sequence[str | int] | None = None,
    pick: Mapping[str, Any] | None = None,
    solver: str | None = None,
    time_limit_s: float | None = None,
    seed: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
) -> ReconfigurationResult:
    """Choose the switches to leave open, for one loading or for a whole `profile`.

    Objectives and constraints are names or functions of an `EvaluatedPlan`; several objectives
    give a front. `scenario` is a TOML file or a mapping; every other argument wins over it.
    """
    overrides = {
        "network": network,
        "limits.v_min_pu": v_min_pu,
        "limits.v_max_pu": v_max_pu,
        "limits.accept_existing": accept_existing,
        "periods.profile": profile,
        "periods.load_factors": profile and (),
        "locked": locked,
        "solver": solver,
        "time_limit_s": time_limit_s,
        "seed": seed,
    }
    settings = load_scenario(scenario, overrides | pick_overrides(pick))
    asked = asked_for(settings, objective, constraints, plugins, "loss")
    model, periods = prepare_operation(settings)
    with workers(jobs, cluster):
        problem = ReconfigurationProblem(
            model,
            asked.objectives,
            asked.constraints,
            periods=periods,
            costs=settings.costs,
        )
        return run_planning(problem, settings, ReconfigurationResult, asked.warnings)
