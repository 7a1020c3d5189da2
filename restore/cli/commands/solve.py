"""`restore solve`."""

from typing import Annotated

from typer import Exit, Option

import restore
from restore.cli import options, weather_options
from restore.cli.plan_text import show_plan
from restore.cli.running import run_study
from restore.cli.terminal import NO_FEASIBLE_PLAN


def solve(
    scenario: options.ScenarioFile = None,
    network: options.Network = None,
    fault: Annotated[
        list[str] | None, Option("--fault", help="A faulted branch; repeat it for several.")
    ] = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    accept_existing: options.AcceptExisting = False,
    objective: options.Objective = None,
    shedding: options.Shedding = None,
    priority: options.Priority = None,
    lock: options.Lock = None,
    hour: weather_options.Hour = None,
    weather: weather_options.Weather = None,
    load: weather_options.Load = None,
    scenarios: weather_options.Scenarios = None,
    share: weather_options.Share = None,
    solver: options.Solver = None,
    strategy: Annotated[
        str | None, Option("--strategy", help="joint, or staged as in the thesis.")
    ] = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Plan what to switch, dispatch and shed after a fault.

    Objectives: weighted (the default), ens, saifi, saidi. Solvers: auto, exact, local, ibga.
    """
    result = run_study(
        lambda: restore.solve(
            network,
            fault or None,
            scenario=scenario,
            v_min_pu=v_min,
            v_max_pu=v_max,
            accept_existing=accept_existing or None,
            objective=objective or None,
            shedding=shedding,
            priority=priority,
            locked=lock or None,
            hour=hour,
            weather=weather,
            load=load,
            scenarios=scenarios,
            share=share,
            solver=solver,
            strategy=strategy,
            time_limit_s=time_limit,
            seed=seed,
        ),
        show_plan,
        out,
        overwrite,
        as_json,
    )
    if result.status == "infeasible":
        raise Exit(NO_FEASIBLE_PLAN)
