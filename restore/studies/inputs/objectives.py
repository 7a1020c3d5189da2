"""The objectives and constraints of a study, from its scenario, arguments and plug-ins."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from restore import usage
from restore.errors import InputError
from restore.problems.objectives.criterion import Criterion, PlanFunction
from restore.problems.objectives.plugins import (
    PluginFiles,
    Wanted,
    as_built_in,
    from_plugins,
    listed,
    load_plugins,
)
from restore.problems.objectives.registry import objectives_of
from restore.scenario.schema import Scenario


class Asked(NamedTuple):
    objectives: list[str | PlanFunction | Criterion]
    constraints: list[str | PlanFunction | Criterion]
    warnings: tuple[str, ...]


def asked_for(
    scenario: Scenario,
    objective: "Wanted | None",
    constraints: "Wanted | None",
    plugins: PluginFiles,
    study: str,
) -> Asked:
    """Arguments win over the scenario, which can name functions but never load them."""
    functions = load_plugins(plugins)
    # Read in any case: a key that an argument overrides is not reported as unused.
    own_objectives, own_constraints = scenario.objective, scenario.constraints
    objectives = _weighed("objective", listed(objective) or None, own_objectives)
    limits = _weighed("constraints", constraints, own_constraints)
    flags = "--objective or --constraint"
    warnings = _if_none_is_used(functions, objectives + limits, flags) if plugins else ()
    if len(objectives) < 2 and (bounds := scenario.pick.bounds):
        raise InputError(
            f"{next(iter(bounds))} filters a front, which takes several objectives; "
            "name the bounded one and the one to minimise, each by --objective"
        )
    if len(objectives) < 2:
        usage.unused(scenario.pick, why="one objective gives no front")
    return Asked(
        list(map(as_built_in, from_plugins(objectives, "objective", functions)))
        or [objectives_of(study)[0]],
        from_plugins(limits, "constraint", functions),
        warnings,
    )


def constraints_asked_for(
    scenario: Scenario, constraints: "Wanted | None", plugins: PluginFiles
) -> Asked:
    """For a study that has no objective."""
    functions, own_constraints = load_plugins(plugins), scenario.constraints
    limits = _weighed("constraints", constraints, own_constraints)
    warnings = _if_none_is_used(functions, limits, "--constraint") if plugins else ()
    return Asked([], from_plugins(limits, "constraint", functions), warnings)


def _weighed(
    key: str, argument: "Wanted | None", own: Sequence[str]
) -> list[str | PlanFunction | Criterion]:
    """An argument that wins is noted as the value of its key, for the provenance."""
    if argument is None:
        return listed(own)
    usage.current().weighed[key] = wanted = listed(argument)
    return wanted


def _if_none_is_used(
    functions: Mapping[str, PlanFunction], wanted: Sequence[object], flags: str
) -> tuple[str, ...]:
    if any(isinstance(name, str) and name in functions for name in wanted):
        return ()
    names = ", ".join(functions) or "it defines none"
    return (f"no plug-in function is used ({names}); name one by {flags}",)
