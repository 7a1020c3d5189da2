"""`restore solve`: a fault goes in, a checked restoration plan comes out."""

import time
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from restore.errors import InputError
from restore.network.reading import NetworkSource
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.studies.restoration import build_model, compile_solver, find_plan
from restore.studies.restoration_result import RestorationResult, conclude
from restore.studies.stochastic import solve_for_share


def solve(
    network: NetworkSource = None,
    faults: str | int | Sequence[str | int] | None = None,
    *,
    scenario: ScenarioSource = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    accept_existing: bool | None = None,
    objective: str | Sequence[str] | None = None,
    shedding: str | None = None,
    priority: str | None = None,
    locked: Sequence[str | int] | None = None,
    units: Sequence[Mapping[str, Any]] | None = None,
    hour: int | None = None,
    weather: str | PathLike[str] | None = None,
    load: str | PathLike[str] | None = None,
    scenarios: int | None = None,
    share: float | None = None,
    solver: str | None = None,
    strategy: str | None = None,
    time_limit_s: float | None = None,
    seed: int | None = None,
) -> RestorationResult:
    """Plan the restoration after `faults`, which are branch labels.

    `scenario` is a TOML file or a mapping of the same keys; every other argument wins over it.
    """
    overrides = {
        "network": network,
        "faults": faults,
        "limits.v_min_pu": v_min_pu,
        "limits.v_max_pu": v_max_pu,
        "limits.accept_existing": accept_existing,
        "objective": objective,
        "shedding": shedding,
        "priority": priority,
        "locked": locked,
        "units": units,
        "outage.start_hour": hour,
        "forecast.weather": weather,
        "forecast.load": load,
        "uncertainty.scenarios": scenarios,
        "uncertainty.share": share,
        "solver": solver,
        "strategy": strategy,
        "time_limit_s": time_limit_s,
        "seed": seed,
    }
    settings = load_scenario(scenario, overrides)
    if len(settings.objective) > 1:
        raise InputError("give one objective")
    model = build_model(settings)
    if settings.uncertainty:
        return solve_for_share(model, settings)
    compile_solver(model, settings)
    started_s = time.perf_counter()
    return conclude(model, find_plan(model, settings), started_s)
