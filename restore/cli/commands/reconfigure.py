"""`restore reconfigure`."""

from typer import Exit

import restore
from restore.cli import front_options, options
from restore.cli.running import run_study
from restore.cli.terminal import NO_FEASIBLE_PLAN
from restore.cli.text.planning import show_configuration


def reconfigure(
    scenario: options.ScenarioFile = None,
    network: options.Network = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    accept_existing: options.AcceptExisting = False,
    objective: options.Objective = None,
    constraint: front_options.Constraint = None,
    plugin: front_options.Plugin = None,
    profile: front_options.Profile = None,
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
    """Find the best switches to leave open in normal operation.

    Objectives: loss (the default), switching, voltage_deviation, loading, cost, emissions, or a
    plug-in's. Several give a Pareto front. Solvers: auto, exact, local, ibga, nsga2.
    """
    result = run_study(
        lambda: restore.reconfigure(
            network,
            scenario=scenario,
            v_min_pu=v_min,
            v_max_pu=v_max,
            accept_existing=accept_existing or None,
            objective=objective or None,
            constraints=constraint or None,
            plugins=plugin,
            profile=profile,
            locked=lock or None,
            pick=front_options.preferences(method, weight, rule, at_most, keep),
            solver=solver,
            time_limit_s=time_limit,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
        ),
        show_configuration,
        out,
        overwrite,
        as_json,
    )
    if result.status == "infeasible":
        raise Exit(NO_FEASIBLE_PLAN)
