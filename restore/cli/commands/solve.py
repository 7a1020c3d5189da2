"""`restore solve`."""

from typing import Annotated

from typer import Exit, Option

import restore
from restore.cli import front_options, options, weather_options
from restore.cli.running import run_study
from restore.cli.terminal import NO_FEASIBLE_PLAN
from restore.cli.text.restoration import show_plan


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
    constraint: front_options.Constraint = None,
    plugin: front_options.Plugin = None,
    supply_first: Annotated[
        bool, Option("--supply-first", help="Restore all that can be before the objectives count.")
    ] = False,
    method: front_options.Method = None,
    weight: front_options.Weight = None,
    rule: front_options.Rule = None,
    at_most: front_options.AtMost = None,
    keep: front_options.Keep = None,
    shedding: options.Shedding = None,
    priority: options.Priority = None,
    lock: options.Lock = None,
    hour: weather_options.Hour = None,
    weather: weather_options.Weather = None,
    load: weather_options.Load = None,
    scenarios: weather_options.Draws = None,
    share: weather_options.Share = None,
    solver: options.Solver = None,
    strategy: Annotated[
        str | None, Option("--strategy", help="joint, or staged as in the thesis.")
    ] = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Plan what to switch, dispatch and shed after a fault.

    Objectives: weighted (the default), ens, saifi, saidi, interruption_cost, cost, loss,
    switching, voltage_deviation, loading, emissions, or a plug-in's. Several give a Pareto front.
    Solvers: auto, exact, local, ibga, nsga2.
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
            constraints=constraint or None,
            plugins=plugin,
            supply_first=supply_first or None,
            pick=front_options.preferences(method, weight, rule, at_most, keep),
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
            jobs=jobs,
            cluster=cluster,
        ),
        show_plan,
        out,
        overwrite,
        as_json,
    )
    if result.status == "infeasible":
        raise Exit(NO_FEASIBLE_PLAN)
