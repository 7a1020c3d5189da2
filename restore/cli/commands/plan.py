"""`restore plan`."""

from typing import Annotated

from typer import Exit, Option

import restore
from restore.cli import front_options, options, weather_options
from restore.cli.running import run_study
from restore.cli.terminal import NO_FEASIBLE_PLAN
from restore.cli.text.planning import show_units


def plan(
    scenario: options.ScenarioFile = None,
    network: options.Network = None,
    units: Annotated[int | None, Option("--units", help="How many units to place.")] = None,
    kind: Annotated[str | None, Option("--kind", help="dg, pv, wind or battery.")] = None,
    power_factor: Annotated[
        str | None, Option("--power-factor", help="unity, optimal, or a number such as 0.9.")
    ] = None,
    bus: Annotated[
        list[str] | None, Option("--bus", help="A candidate bus; repeat it for several.")
    ] = None,
    max_kw: Annotated[float | None, Option("--max-kw", help="The largest size of a unit.")] = None,
    grid_forming: Annotated[
        bool, Option("--grid-forming", help="The units can hold up an island after a fault.")
    ] = False,
    reconfigure: Annotated[
        bool, Option("--reconfigure", help="Choose the open switches too.")
    ] = False,
    budget: Annotated[float | None, Option("--budget", help="The most to invest.")] = None,
    max_penetration: Annotated[
        float | None,
        Option("--max-penetration", help="New generation over peak load; 0.5 is half."),
    ] = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    accept_existing: options.AcceptExisting = False,
    objective: options.Objective = None,
    constraint: front_options.Constraint = None,
    plugin: front_options.Plugin = None,
    profile: front_options.Profile = None,
    days: weather_options.Days = None,
    weather: weather_options.Weather = None,
    load: weather_options.Load = None,
    lock: options.Lock = None,
    method: front_options.Method = None,
    weight: front_options.Weight = None,
    rule: front_options.Rule = None,
    at_most: front_options.AtMost = None,
    keep: front_options.Keep = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Choose the sites and sizes of generators, PV, wind and batteries.

    Objectives: loss (the default), cost, emissions, voltage_deviation, loading, switching, ens,
    saidi, saifi, interruption_cost, or a plug-in's. Several give a Pareto front.
    Solvers: auto, local, ibga, nsga2.
    """
    result = run_study(
        lambda: restore.plan(
            network,
            units,
            scenario=scenario,
            kind=kind,
            power_factor=power_factor,
            buses=bus or None,
            max_kw=max_kw,
            grid_forming=grid_forming or None,
            reconfigure=reconfigure or None,
            budget=budget,
            max_penetration=max_penetration,
            v_min_pu=v_min,
            v_max_pu=v_max,
            accept_existing=accept_existing or None,
            objective=objective or None,
            constraints=constraint or None,
            plugins=plugin,
            profile=profile,
            days=days,
            weather=weather,
            load=load,
            locked=lock or None,
            pick=front_options.preferences(method, weight, rule, at_most, keep),
            solver=solver,
            time_limit_s=time_limit,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
        ),
        show_units,
        out,
        overwrite,
        as_json,
    )
    if result.status == "infeasible":
        raise Exit(NO_FEASIBLE_PLAN)
